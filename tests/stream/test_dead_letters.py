"""What becomes of bad events, and of messages too large for their topic."""

import random

import pytest

from tests.support.processes import wait_for
from tests.support.running import assert_counted_once, events, headers_of, learn, record_of, worker_thread


def test_a_dead_letter_has_the_original_and_says_why_and_where(new_service):
    service, sent = new_service(), events(200)
    service.send(sent)
    service.send([b'{"a": 1, "b": 2}'], key=b"case-7", headers=[("trace", b"abc"), ("reason", b"theirs")])
    service.send([b"\xff{", None])
    with worker_thread(service) as worker:
        worker.wait_for(lambda: len(service.dead_letters()) == 2, "the dead letters")
        worker.wait_for(lambda: worker.update.offsets == {"0": 203}, "the last offset")

    unlabelled, garbled = sorted(service.dead_letters(), key=lambda letter: headers_of(letter)["offset"])
    why = headers_of(unlabelled)
    assert (unlabelled.value(), unlabelled.key(), garbled.value()) == (b'{"a": 1, "b": 2}', b"case-7", b"\xff{")
    assert (why["topic"], why["partition"], why["offset"], why["field"]) == (service.topic, "0", "200", "y")
    assert "label" in why["reason"]
    assert why["message"]
    assert unlabelled.headers()[:2] == [("trace", b"abc"), ("reason", b"theirs")]
    assert (worker.update.n_events, worker.update.n_rejected, worker.update.n_skipped) == (200, 2, 1)


def test_a_dead_letter_too_large_for_its_topic_is_cut_and_the_rest_go_whole(new_service):
    service = new_service()
    service.kafka.create_topic(service.settings["kafka.dead_letter_topic"], config={"max.message.bytes": "100000"})
    large = random.Random(0).randbytes(300_000)
    learn(service, [*events(10), b"before", large, b"after", *events(10)], total=20)

    wait_for(lambda: len(service.dead_letters()) == 3, "the dead letters")
    letters = {headers_of(letter)["offset"]: letter for letter in service.dead_letters()}
    assert (letters["10"].value(), letters["12"].value()) == (b"before", b"after")
    assert large.startswith(letters["11"].value())
    assert headers_of(letters["11"])["truncated"] == "300000"
    assert record_of(service).outbox == {}


@pytest.mark.parametrize("limit", [3_000, 200])
def test_an_update_too_large_for_its_topic_is_shortened_or_else_a_dead_letter(new_service, limit):
    service, rng = new_service({"batch.size": 1_000, "model.max_size": 3}), random.Random(0)
    service.kafka.create_topic(service.settings["kafka.output_topic"], config={"max.message.bytes": str(limit)})
    names = ["x" + rng.randbytes(100).hex() for _ in range(40)]
    worker = learn(service, [event | {name: rng.random() for name in names} for event in events(1_000)])

    if limit == 200:
        (letter,) = wait_for(service.dead_letters, "the dead letter")
        assert headers_of(letter)["reason"] == "update-too-large"
    else:
        (update,) = wait_for(service.updates, "the update")
        assert update["coefficients"] == worker.update.coefficients
        assert [warning["code"] for warning in update["warnings"]] == ["update-shortened"]
    assert record_of(service).outbox == {}


def test_rejects_from_before_the_first_accepted_event_become_dead_letters(new_service):
    service = new_service()
    learn(service, [b"bad"] * 120 + events(30), total=30)
    wait_for(lambda: len(service.dead_letters()) == 120, "the dead letters")
    assert [(update["sequence"], update["n_rejected"]) for update in service.updates()] == [(1, 120)]


@pytest.mark.parametrize("before", [20, 500], ids=["warmup", "online"])
def test_a_long_burst_of_bad_events_never_wedges_the_worker(new_service, before):
    service, good = new_service({"batch.size": 250}), events(before + 300)
    kinds = [b"{cut off", b'{"a": 1}', b"null", b"\xff\xfe"]
    learn(service, [*good[:before], *kinds * 1_500, *good[before:]], total=len(good))

    assert_counted_once(service, good)
    wait_for(lambda: len(service.dead_letters()) >= 6_000, "the dead letters")
    assert {int(headers_of(letter)["offset"]) for letter in service.dead_letters()} == set(
        range(before, before + 6_000)
    )
