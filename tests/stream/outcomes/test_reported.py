"""What goes wrong with either topic is counted, explained, or waited out."""

import json
import time
from collections import Counter

import pytest

from tests.support.processes import wait_for
from tests.support.running import assert_counted_once, headers_of, record_of, refusal, worker_thread
from tests.support.two_topics import FIELD_TIMES, PAST, labelled, visits_and_purchases

DAY = 86_400_000


def now():
    return round(time.time() * 1000)


def codes(warnings):
    return {warning.code for warning in warnings}


def test_unusable_records_are_dead_letters_once_and_no_wrong_clock_blocks_a_partition(two_topics):
    topics = two_topics(600_000, partitions=(2, 1))
    visits, purchases = visits_and_purchases(400, topics.window, now() - 1_300_000)
    bad_visits = [{"ts": PAST}, {"session": "a"}, {"session": "b", "ts": now() + DAY}, {"session": "c", "ts": now()}]
    bad_purchases = [{"ts": PAST}, {"sid": "a"}, {"sid": "b", "ts": now() + DAY}]
    topics.send([*visits[:100], *bad_visits, *visits[100:]], [*purchases[:5], *bad_purchases, *purchases[5:]])
    with worker_thread(topics.service) as worker, worker_thread(topics.service):
        worker.wait_for(lambda: worker.update and worker.update.n_events + worker.update.n_rejected == 404, "all")
        topics.send(purchases=[{"sid": visits[0]["session"], "ts": visits[0]["ts"]}])
        worker.wait_for(lambda: worker.update.outcomes.n_late, "the late outcome")
    assert_counted_once(topics.service, labelled(visits, purchases, topics.window))
    counts = worker.update.outcomes
    assert (counts.n_outcomes, counts.n_late) == (len(purchases) + 1, 1)
    assert counts.rejected == {"missing-id": 1, "missing-time": 1, "future-time": 1}
    assert counts.events_left_out == {"missing-id": 1, "missing-time": 1, "future-time": 2}

    def letters():
        found = {(headers_of(each)["topic"], each.value()) for each in topics.service.dead_letters()}
        return Counter(topic for topic, _ in found) == {topics.service.topic: 4, topics.topic: 3} and found

    values = {value for _, value in wait_for(letters, "the dead letters")}
    assert values == {json.dumps(each).encode() for each in (*bad_visits, *bad_purchases)}


@pytest.mark.parametrize("window", [5_000, 5_000_000], ids=["steady", "burst"])
def test_ids_that_hardly_ever_match_stop_a_new_model_and_one_of_each_is_shown(two_topics, window):
    topics = two_topics(window)
    visits, purchases = visits_and_purchases(1_000, topics.window)
    topics.send(
        visits, [each | {"sid": f"user/{each['sid']}"} if at != 3 else each for at, each in enumerate(purchases)]
    )
    message = refusal(topics.service)
    assert 'An event has the id "s0-' in message
    assert 'an outcome has "user/' in message
    assert not record_of(topics.service).state


def test_ids_that_stop_matching_later_get_a_warning_with_one_of_each(two_topics):
    topics = two_topics(5_000)
    visits, purchases = visits_and_purchases(900, topics.window)
    topics.send(visits, [each | {"sid": "user/" * (each["ts"] > PAST + 50_000) + each["sid"]} for each in purchases])
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(900)
    assert (
        'an outcome has "user/' in {each.code: each.message for each in worker.update.warnings}["ids-stopped-matching"]
    )
    assert not any("ids-stopped-matching" in codes(step.update.warnings) for step in worker.steps[:10])


@pytest.mark.parametrize("is_watched", [False, True])
def test_events_from_before_the_producer_started_are_skipped_and_not_learned_as_negative(two_topics, is_watched):
    topics = two_topics(5_000, FIELD_TIMES | {"outcomes.grace_seconds": 3 * is_watched})
    visits, purchases = visits_and_purchases(900, topics.window)
    sent = [each for each in purchases if each["ts"] > PAST + 30_000]
    later = [visit for visit in visits if visit["ts"] >= sent[0]["ts"]]
    topics.send(visits, () if is_watched else sent)
    with worker_thread(topics.service) as worker:
        if is_watched:
            worker.wait_for(lambda: worker.status and "first usable" in (worker.status.waiting_for or ""), "the wait")
            topics.send(purchases=sent[:1])
            time.sleep(0.5)
            topics.send(purchases=sent[1:])
        worker.wait_for_events(len(later))
    assert_counted_once(topics.service, labelled(later, purchases, topics.window))
    assert worker.update.outcomes.events_left_out == {"before-outcomes": len(visits) - len(later)}


def test_outcomes_in_another_time_zone_are_told_from_other_ids(two_topics):
    topics = two_topics(5_000)
    visits, purchases = visits_and_purchases(1_000, topics.window, gap=10_000)
    topics.send(visits, [each | {"ts": each["ts"] - 3_600_000} for each in purchases])
    assert "seconds before its event" in refusal(topics.service)


def test_outcomes_that_all_lack_their_id_stop_a_new_model(two_topics):
    topics = two_topics(5_000, FIELD_TIMES | {"outcomes.id": "session"})
    topics.send(*visits_and_purchases(100, topics.window))
    assert 'id "session" is missing' in refusal(topics.service)


def test_rare_outcomes_are_waited_for_and_the_events_before_them_still_count(two_topics):
    topics = two_topics(60_000)
    visits, purchases = visits_and_purchases(400, topics.window)
    topics.send(visits[:300], [{"sid": "nobody", "ts": PAST}])
    with worker_thread(topics.service) as worker:
        worker.wait_for(lambda: worker.status and "0 of 300 events" in (worker.status.waiting_for or ""), "the wait")
        assert worker.update is None
        topics.send(purchases=[each for each in purchases if each["sid"] == visits[-1]["session"]] or purchases[-1:])
        worker.wait_for(lambda: worker.status.n_indexed > 1, "the outcome")
        topics.send(visits[300:])
        worker.wait_for_events(400)
    topics.assert_exact()
    assert "which is another label" in refusal(topics.service, {"outcomes.window_seconds": 61})


def test_a_stopped_producer_is_noticed_and_can_be_waited_for(two_topics):
    waits = {"outcomes.on_silence": "wait"}
    topics = two_topics(5_000)
    visits, purchases = visits_and_purchases(900, topics.window)
    topics.send(visits, [each for each in purchases if each["ts"] < PAST + 30_000])
    closed = sum(visit["ts"] + topics.window < topics.purchases[-1]["ts"] for visit in visits)
    with worker_thread(topics.service, waits) as worker:
        worker.wait_for_events(closed)
        worker.wait_for(lambda: "outcomes-stopped" in codes(worker.status.warnings), "the warning")
        worker.wait_for(lambda: worker.status.waiting_messages == {0: 900 - closed}, "the events to wait")
        assert worker.lags == {0: 0}
    assert_counted_once(topics.service, labelled(visits, purchases, topics.window)[:closed])

    with worker_thread(topics.service) as worker:
        worker.wait_for_events(900)
    silent = sum(visit["ts"] > topics.purchases[-1]["ts"] for visit in visits)
    assert worker.update.outcomes.n_events_in_silence == silent
    assert {"outcomes-silent", "outcomes-stopped"} <= codes(worker.update.warnings)


def test_the_page_and_watch_say_what_the_first_window_waits_for_and_open_windows_are_no_lag(two_topics):
    topics = two_topics(3_600_000, config={"retention.ms": "3000000"})
    start = now()
    topics.send(*visits_and_purchases(50, topics.window, start, gap=1))
    until = f"until {time.strftime('%Y-%m-%d %H:%M:%S', time.gmtime((start + 3_600_000) // 1000))} UTC"
    worker = topics.service.start_worker()
    worker.wait_for(lambda: until in worker.get("/")[1], "the page to say until when")
    assert "Raise its retention.ms to at least 7200000" in worker.get("/")[1]
    metrics = dict(line.rsplit(" ", 1) for line in worker.get("/metrics")[1].splitlines())
    model = f'model="{topics.service.name}"'
    assert metrics[f'streamsift_lag_messages{{{model},partition="0"}}'] == "0.0"
    assert metrics[f'streamsift_waiting_messages{{{model},partition="0"}}'] == "50.0"
    assert metrics[f'streamsift_join_warnings{{code="retention-too-short",{model}}}'] == "2.0"
    wait_for(lambda: until in topics.service.run("watch", "--once").stderr.replace("\n", " "), "watch to say so")
