"""With a backlog, batches share commits, and grow if batch.max_size allows it."""

import json
from itertools import pairwise

import pytest
from confluent_kafka import Producer

from streamsift import Selector
from streamsift.errors import InputError
from streamsift.pipeline import Pipeline
from streamsift.stream import commit_size
from streamsift.stream.store.redis_store import RedisStore
from tests.stream.faults.proxy import losing_replies
from tests.support.running import (
    assert_counted_once,
    events,
    learn,
    refusal,
    state_of,
    wait_until_settled,
    worker_thread,
)

SIZE, WARMUP = 50, 150
SENT = events(2_000)
VARYING = {"model", "epoch", "created_at", "offsets"}


@pytest.fixture
def written(monkeypatch):
    """The sequence of each write. Time does not limit a commit, so that a slow machine changes nothing."""
    sequences, write = [], RedisStore.write

    def noted(store, read_commit, version, *rest):
        if commit := write(store, read_commit, version, *rest):
            sequences.append(version.sequence)
        return commit

    monkeypatch.setattr(RedisStore, "write", noted)
    monkeypatch.setattr(commit_size, "MAX_SECONDS", 3600)
    return sequences


def batch_sizes(updates):
    return [later - earlier for earlier, later in pairwise([0, *(update["n_events"] for update in updates)])]


def lasting(update):
    return {key: value for key, value in update.items() if key not in VARYING}


def test_batches_that_share_a_commit_have_the_updates_that_they_would_have_alone(new_service, written):
    service = new_service()
    worker = learn(service, SENT)
    published = wait_until_settled(service)

    selector = Selector(label="y", warmup_events=WARMUP)
    alone = [selector.update(SENT[start : start + SIZE]) for start in range(0, len(SENT), SIZE)]
    assert [lasting(update) for update in published] == [lasting(json.loads(each.to_json())) for each in alone]
    assert [update["offsets"] for update in published] == [{"0": SIZE * (n + 1)} for n in range(len(alone))]
    assert [step.state.sequence for step in worker.steps] == list(range(1, len(alone) + 1))
    assert written[:3] == [1, 2, 3]
    assert max(later - earlier for earlier, later in pairwise(written)) == commit_size.MAX_BATCHES


def test_every_batch_of_a_commit_whose_reply_was_lost_is_reported_and_published(new_service, redis_url, written):
    service = new_service()
    with losing_replies(redis_url, [10]) as proxy:
        worker = learn(service, SENT, changes={"redis.url": proxy.url})
    assert len(proxy.lost_replies) == 1
    assert [step.state.sequence for step in worker.steps] == list(range(1, 41))
    assert {update["sequence"] for update in wait_until_settled(service)} == set(range(1, 41))
    assert_counted_once(service, SENT)


def test_the_batches_before_one_that_stops_the_worker_are_committed(new_service, written, monkeypatch):
    merge = Pipeline.merge

    def failing(pipeline, state, *rest):
        if state.sequence == 9:
            raise InputError("The tenth batch fails.")
        return merge(pipeline, state, *rest)

    monkeypatch.setattr(Pipeline, "merge", failing)
    service = new_service()
    service.send(SENT)
    assert refusal(service) == "The tenth batch fails."
    assert written == [1, 2, 3, 9]
    assert_counted_once(service, SENT[: 9 * SIZE])
    assert [update["sequence"] for update in service.updates()] == list(range(1, 10))


def test_two_workers_share_commits_and_count_each_event_once(new_service, written):
    service, sent = new_service(partitions=2), events(12_000)
    with worker_thread(service) as first, worker_thread(service) as second:
        first.wait_for(lambda: service.members() == 2, "a group of two")
        for start in range(0, len(sent), 3_000):
            service.send(sent[start : start + 3_000], partition=start // 3_000 % 2)
        first.wait_for_events(len(sent))
    assert_counted_once(service, sent)
    sequences = sorted(step.state.sequence for step in (*first.steps, *second.steps))
    assert sequences == list(range(1, state_of(service).sequence + 1))
    assert first.steps
    assert second.steps
    assert len(written) < len(sequences) / 2


def test_batches_grow_to_max_size_with_a_backlog_and_return_to_size_without_one(new_service):
    service, later = new_service({"batch.max_size": 600, "batch.max_wait_seconds": 3600}), events(150, seed=1)
    service.send(SENT)
    with worker_thread(service) as worker:
        worker.wait_for_events(len(SENT))
        service.send(later[:90])  # Less than two batches is no backlog.
        worker.wait_for_events(len(SENT) + 50)
        service.send(later[90:100])
        worker.wait_for_events(len(SENT) + 100)
    assert batch_sizes(wait_until_settled(service)) == [600, 600, 600, 200, 50, 50]
    assert_counted_once(service, SENT + later[:100])


def test_a_batch_stops_growing_at_an_open_transaction(new_service):
    service = new_service({"batch.max_size": 600})
    service.send(SENT[:200])
    producer = Producer({"bootstrap.servers": service.kafka.bootstrap_servers, "transactional.id": service.name})
    producer.init_transactions()
    producer.begin_transaction()
    for event in SENT[200:]:
        producer.produce(service.topic, json.dumps(event).encode())
    producer.flush()
    with worker_thread(service) as worker:
        worker.wait_for_events(200)
        producer.commit_transaction()
        worker.wait_for_events(len(SENT))
    assert batch_sizes(wait_until_settled(service))[0] == 200
    assert_counted_once(service, SENT)
