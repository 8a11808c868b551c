"""The message key as the unit, on Kafka and Redis."""

import json

import numpy as np
import pytest

from streamsift.stream.kafka.producer import EventProducer
from tests.support.clustered import learned, noise_selected, users
from tests.support.running import settings_of, state_of, wait_until_settled, worker_thread

FRAME = users(np.random.default_rng(0), n=9_000, n_users=200, spread=1.5)
SETTINGS = {"batch.size": 500, "model.warmup_events": 3_000}


def send(service, rows):
    """The user is only in the key, which also chooses the partition."""
    producer, events = EventProducer(settings_of(service)), rows.drop(columns="user_id").to_dict("records")
    producer.send([json.dumps(event).encode() for event in events], keys=[b"%d" % user for user in rows["user_id"]])
    producer.flush()


def test_two_workers_correct_by_the_key_across_restarts(new_service):
    service = new_service(SETTINGS | {"model.unit": "@key"}, partitions=4)
    for start, stop in ((0, 1_500), (1_500, 5_000), (5_000, 9_000)):  # The first restart is in the warm-up.
        with worker_thread(service) as first, worker_thread(service) as second:
            second.wait_for(lambda: service.members() == 2, "a group of two")
            send(service, FRAME[start:stop])
            for worker in (first, second):
                worker.wait_for(lambda worker=worker: worker.steps, "a commit")
            second.wait_for(lambda stop=stop: state_of(service).model.n_events == stop, f"{stop} events")
            wait_until_settled(service)

    update, alone = state_of(service).update, learned(FRAME, unit="user_id")
    assert (update.dependence.found_by[0], update.dependence.since_event) == ("@key", 0)
    assert "unit-missing" not in {warning.code for warning in update.warnings}
    assert (noise_selected(update), "within" in update.mpm) == (0, True)
    assert update.dependence.effective_units == pytest.approx(alone.dependence.effective_units, rel=1e-9)


def test_by_default_the_warning_names_the_key(new_service):
    service = new_service(SETTINGS, partitions=2)
    send(service, FRAME)
    with worker_thread(service) as worker:
        worker.wait_for_events(len(FRAME))
    assert noise_selected(worker.update) >= 3
    assert 'model.unit = "@key"' in {each.code: each.message for each in worker.update.warnings}["dependent-events"]
