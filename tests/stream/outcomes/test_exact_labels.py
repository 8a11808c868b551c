"""Labels on Apache Kafka, against a join in pandas."""

import json
import time

import pytest

from streamsift.stream.outcomes import consumer, feed, index, partition, start
from tests.decoding.change_formats import debezium
from tests.support.processes import unique
from tests.support.running import assert_counted_once, state_of, worker_thread
from tests.support.two_topics import FIELD_TIMES, PAST, count_without_visit, labelled, visits_and_purchases


@pytest.fixture
def small_index(monkeypatch):
    """So that a few thousand outcomes are paused, dropped and read again as millions would be."""
    for module in (feed, start):
        monkeypatch.setattr(module, "SPARE_OUTCOMES", 200)
    monkeypatch.setattr(feed, "FETCH_MESSAGES", 300)
    monkeypatch.setattr(feed, "MIN_LEAD", 600)
    monkeypatch.setattr(partition, "STRETCH_OUTCOMES", 100)
    monkeypatch.setattr(index, "MIN_FULL_RUN", 300)


@pytest.mark.parametrize(("settings", "partitions"), [(FIELD_TIMES, (3, 2)), ({}, (2, 5))], ids=["fields", "keys"])
def test_two_workers_replay_history_with_exact_labels(two_topics, settings, partitions):
    topics = two_topics(5_000, settings, partitions)
    topics.send(*visits_and_purchases(1_500, topics.window, disorder=900))
    with worker_thread(topics.service) as worker, worker_thread(topics.service):
        worker.wait_for_events(1_500)
    topics.assert_exact()
    assert worker.update.fields.keys() == {"a", "b", "noise", "time"}
    assert (worker.update.outcomes.n_outcomes, worker.update.outcomes.n_late) == (len(topics.purchases), 0)


def test_batches_of_history_grow_to_max_size_with_exact_labels(two_topics):
    topics = two_topics(5_000, FIELD_TIMES | {"batch.max_size": 700}, (2, 2))
    topics.send(*visits_and_purchases(3_000, topics.window, disorder=900))
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(3_000)
    topics.assert_exact()
    assert max(step.accepted for step in worker.steps) == 700
    assert len(worker.steps) < 20


def test_a_long_history_is_joined_in_little_memory_through_a_restart(two_topics, small_index):
    topics = two_topics(5_000, FIELD_TIMES | {"batch.size": 500}, (2, 2))
    visits, purchases = visits_and_purchases(12_000, topics.window, disorder=900)
    topics.send(visits[:8_000], purchases)
    sizes = []
    with worker_thread(topics.service) as worker:
        worker.join = lambda status: sizes.append(status.n_indexed)
        worker.wait_for_events(8_000)
    assert 0 < max(sizes) < len(purchases) / 2
    checkpoint = state_of(topics.service).join.checkpoints[-1]
    passed = [each["ts"] for key, offset in checkpoint.offsets.items() for each in purchases[key::2][:offset]]
    assert max(passed) * 1_000 < checkpoint.time <= visits[8_000]["ts"] * 1_000

    topics.send(visits[8_000:])
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(12_000)
        topics.send(visits[:1_000])  # They go back in time, to outcomes that have been dropped.
        worker.wait_for_events(13_000)
    topics.assert_exact()
    assert (worker.update.outcomes.n_outcomes, worker.update.outcomes.n_late) == (len(purchases), 0)


def test_history_may_reach_a_running_worker_events_first_and_its_outcomes_in_any_order(two_topics):
    topics = two_topics(5_000, FIELD_TIMES | {"outcomes.grace_seconds": 4})
    topics.send(*visits_and_purchases(300, topics.window))
    visits, purchases = visits_and_purchases(400, topics.window, PAST + 100_000, seed=1)
    purchases = sorted(purchases, key=lambda each: each["ts"] % 97)
    purchases.insert(5, {"sid": "wrong clock", "ts": round(time.time() * 1000)})
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(300)
        time.sleep(0.5)
        topics.send(visits)
        for at in range(0, len(purchases), 80):
            time.sleep(0.3)
            topics.send(purchases=purchases[at : at + 80])
        worker.wait_for_events(700)
    topics.assert_exact()


def test_live_events_wait_in_paused_partitions_while_a_second_worker_joins(two_topics, monkeypatch):
    monkeypatch.setattr(consumer, "QUEUED_BYTES", 0)
    monkeypatch.setattr(consumer, "MIN_QUEUE_BYTES", 80_000)
    topics = two_topics(500, FIELD_TIMES | {"outcomes.grace_seconds": 2}, (2, 3))
    topics.outcome_partitions = 2  # The third stays empty.
    with worker_thread(topics.service) as worker:
        worker.wait_until_ready()
        visits, purchases = visits_and_purchases(600, topics.window, round(time.time() * 1000), gap=2)
        while len(topics.visits) + len(topics.purchases) < len(visits) + len(purchases):
            now = time.time() * 1000
            topics.send(
                [each for each in visits[len(topics.visits) :] if each["ts"] <= now],
                [each for each in purchases[len(topics.purchases) :] if each["ts"] <= now],
            )
        with worker_thread(topics.service):
            worker.wait_for_events(600)
    topics.assert_exact()


def test_an_open_transaction_keeps_windows_open_and_an_aborted_one_gives_no_label(two_topics):
    topics = two_topics(5_000, partitions=(1, 2))
    visits, purchases = visits_and_purchases(300, topics.window)
    topics.send(visits, purchases[::2])
    writer = topics.new_producer(**{"transactional.id": unique("writer")})
    writer.init_transactions(60)
    writer.begin_transaction()
    for purchase in purchases[1::2]:
        writer.produce(topics.topic, json.dumps(purchase), partition=0)
    writer.flush(60)
    topics.purchases += purchases[1::2]
    with worker_thread(topics.service) as worker:
        worker.wait_for(lambda: worker.status and worker.status.n_indexed, "the outcomes outside the transaction")
        beats = worker.beats
        worker.wait_for(lambda: worker.beats > beats + 5, "the end to be checked")
        assert worker.update is None
        assert "every partition" in worker.status.waiting_for
        writer.commit_transaction(60)
        writer.begin_transaction()
        for visit in visits:
            writer.produce(topics.topic, json.dumps({"sid": visit["session"], "ts": visit["ts"]}), partition=1)
        writer.flush(60)
        writer.abort_transaction(60)
        worker.wait_for_events(300)
        orphans = count_without_visit(visits, purchases, topics.window)
        worker.wait_for(lambda: worker.update.outcomes.n_without_event == orphans, "the outcomes with no event")
    topics.assert_exact()


def test_events_from_before_the_oldest_retained_outcome_are_skipped(two_topics):
    topics = two_topics(5_000)
    topics.send(*visits_and_purchases(600, topics.window))
    topics.service.kafka.delete_before(topics.topic, 100)
    kept = [each for each in topics.labelled() if each["ts"] >= topics.purchases[100]["ts"]]
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(len(kept))
    assert_counted_once(topics.service, kept)
    assert worker.update.outcomes.events_left_out == {"before-outcomes": 600 - len(kept)}
    assert "events-before-outcomes" in [warning.code for warning in worker.update.warnings]


def test_events_from_before_the_producer_of_outcomes_began_are_skipped(two_topics):
    topics = two_topics(5_000)
    visits, purchases = visits_and_purchases(2_000, topics.window)
    purchases = [each for each in purchases if each["ts"] >= PAST + 150_000]
    topics.send(visits, purchases)
    kept = [each for each in topics.labelled() if each["ts"] >= purchases[0]["ts"]]
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(len(kept))
    assert_counted_once(topics.service, kept)


def test_arrays_of_events_are_joined_with_change_events_of_outcomes(two_topics):
    topics = two_topics(5_000)
    visits, purchases = visits_and_purchases(350, topics.window)
    kafka = topics.service.kafka
    kafka.produce(topics.service.topic, [json.dumps(visits[at : at + 7]) for at in range(0, 350, 7)])
    kafka.produce(topics.topic, [*(json.dumps(debezium("c", None, each)) for each in purchases), None])
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(350)
    assert_counted_once(topics.service, labelled(visits, purchases, topics.window))
