from types import SimpleNamespace

import pytest

from streamsift.monitor.status import WorkerStatus
from tests.monitor.updates import make_settings, make_update


@pytest.fixture
def clock():
    return SimpleNamespace(now=0.0)


@pytest.fixture
def status(clock):
    return WorkerStatus(make_settings(), lambda: clock.now)


def test_only_a_long_silence_of_the_loop_is_unhealthy(status, clock):
    status.waiting("Redis does not answer.")
    clock.now = 299
    assert status.why_stuck() is None
    status.waiting(None)
    clock.now = 301
    assert "301 seconds" in status.why_stuck()
    assert status.why_not_ready() == status.why_stuck()
    status.beat()
    assert status.why_not_ready() is None


def test_throughput_counts_only_new_events_and_falls_to_zero_when_they_stop(status, clock):
    assert status.events_per_second() is None
    for batch in range(100):
        clock.now = batch / 4
        status.newest(make_update(5000 + batch), 1)
    assert status.events_per_second() == pytest.approx(1200)
    for _ in range(12):
        clock.now += 1
        status.beat()
    assert status.events_per_second() == 0


def test_an_imported_state_is_not_a_burst_of_events(status, clock):
    status.newest(make_update(1), 1)
    clock.now = 1
    status.newest(make_update(5000, epoch=2000), 1)
    clock.now = 2
    assert status.events_per_second() == 0
