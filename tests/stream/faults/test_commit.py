"""A worker dies, freezes or goes deaf at each step of a commit."""

import signal
from collections import Counter
from dataclasses import replace

import psutil
import pytest

from streamsift.state import SourcePosition, TopicPosition, encode_state
from tests.stream.faults import crashing
from tests.stream.faults.proxy import losing_replies
from tests.support.running import (
    assert_counted_once,
    events,
    headers_of,
    learn,
    record_of,
    state_of,
    versions,
    wait_until_settled,
)

# Eight full batches, each with a bad message. The warm-up ends with the fourth, which also rejects a kept event.
GOOD = events(391)
SENT = [*GOOD[:7], GOOD[0] | {"a": "abc"}, *GOOD[7:]]
for place in range(20, 400, 50):
    SENT.insert(place, b"bad %d" % place)
END_OF_WARMUP, ONLINE, LAST = 4, 6, 8
# A static member takes its partitions back at once after a crash.
SETTINGS = {"batch.max_wait_seconds": 3600, "kafka.client.group.instance.id": "only"}


def outcome(service):
    """All that a run leaves behind, without its names and times."""
    updates, state = wait_until_settled(service), state_of(service)
    for update in updates:
        del update["model"], update["epoch"], update["created_at"]
    letters = {(headers_of(letter)["offset"], letter.value()) for letter in service.dead_letters()}
    model, position = (
        replace(state.model, settings={}),
        SourcePosition().with_input("", TopicPosition(None, state.offsets)),
    )
    stored = encode_state(replace(state, name="", epoch=0, model=model, position=position, update=None))
    return {update["sequence"]: update for update in updates}, letters, stored


def finish(service, settings=None):
    worker = service.start_worker(settings)
    service.wait_for_events(len(GOOD))
    worker.wait_for(lambda: len({letter.value() for letter in service.dead_letters()}) == 9, "the dead letters")
    return worker


@pytest.fixture
def undisturbed(new_service, known=[]):  # noqa: B006  One run serves all the tests.
    if not known:
        service = new_service(SETTINGS)
        service.send(SENT)
        finish(service)
        assert_counted_once(service, GOOD)
        known.append(outcome(service))
    return known[0]


@pytest.mark.parametrize("step", crashing.STEPS)
def test_a_crash_at_any_step_leaves_what_an_undisturbed_run_leaves(new_service, undisturbed, step):
    service = new_service(SETTINGS)
    service.send(SENT)
    for sequence in (END_OF_WARMUP, ONLINE):
        worker = service.start_worker(program=crashing.program("SIGKILL", step, sequence))
        assert worker.exit_status() == -signal.SIGKILL
        assert (state_of(service).sequence >= sequence) == (step != "before-the-write")
    finish(service)

    assert outcome(service) == undisturbed
    copies = Counter(message.value() for message in service.update_messages())
    assert len(copies) == LAST  # An update that is sent again has the same bytes.
    assert step != "after-publishing" or copies.total() >= LAST + 2


def test_a_lost_reply_to_the_write_leaves_what_an_undisturbed_run_leaves(new_service, undisturbed, redis_url):
    service = new_service(SETTINGS)
    service.send(SENT)
    with losing_replies(redis_url, [1, END_OF_WARMUP, ONLINE, LAST]) as proxy:
        finish(service, {"redis.url": proxy.url})
        assert outcome(service) == undisturbed
    assert not proxy.sequences
    assert proxy.lost_replies in ([b":1\r\n"] * 3, [b":1\r\n"] * 4)  # The last two batches may share a commit.


def test_a_batch_whose_reply_was_lost_is_still_reported_once(new_service, redis_url):
    service = new_service(SETTINGS)
    with losing_replies(redis_url, [2]) as proxy:
        worker = learn(service, events(150), changes={"redis.url": proxy.url})
    assert len(proxy.lost_replies) == 1
    assert [step.state.sequence for step in worker.steps] == [1, 2, 3]


@pytest.mark.parametrize("step", ["before-the-write", "after-the-write"])
def test_a_worker_that_froze_and_woke_overwrites_nothing_and_the_newest_update_ends_up_last(new_service, step):
    service = new_service({"batch.max_wait_seconds": 3600})
    service.send(SENT)
    sleeper = service.start_worker(program=crashing.program("SIGSTOP", step, ONLINE))
    sleeper.wait_for(lambda: psutil.Process(sleeper.pid).status() == psutil.STATUS_STOPPED, "the worker to freeze")
    successor = finish(service)
    wait_until_settled(service)
    assert successor.terminate() == 0
    stored = record_of(service).state

    sleeper.thaw()
    sleeper.wait_for(lambda: f"sequence={LAST}" in sleeper.log, "the worker to catch up")
    if step == "after-the-write":
        sleeper.wait_for(lambda: [u["sequence"] for u in service.updates()].count(ONLINE) > 1, "its stale update")
    updates = wait_until_settled(service)
    assert versions(updates)[-1] == max(versions(updates))
    assert record_of(service).state == stored
    assert_counted_once(service, GOOD)
