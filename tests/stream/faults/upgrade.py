"""Replaces the first release's workers one at a time, as docs/operations.md describes, while events keep coming."""

from tests.support.running import record_of, state_of

EVENTS_BEFORE = 3_000


def stored_format(service):
    """From the state's first bytes, as docs/state.md lays them out."""
    return int.from_bytes((record_of(service).state or b"")[16:20], "little")


def upgrade(service, env):
    """Returns how many events the release had counted."""
    first, *others = service.workers
    first.wait_for(lambda: stored_format(service) and state_of(service).model.n_events >= EVENTS_BEFORE, "events")
    assert first.terminate() == 0, first.log[-6000:]
    counted = state_of(service).model.n_events
    assert stored_format(service) == 1
    first.env = env
    first.start().wait_for(lambda: stored_format(service) > 1, "a commit in the newer format")
    for worker in others:
        assert worker.exit_status() == 2, worker.log[-6000:]
        assert "newer" in worker.log.splitlines()[-1]
        worker.env = env
        worker.start()
    return counted
