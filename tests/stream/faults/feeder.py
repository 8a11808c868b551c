"""A steady stream of good and bad events that goes on through every fault, and remembers what it sent."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
from confluent_kafka import Producer

from streamsift.errors import UnavailableError
from tests.support.processes import wait_for
from tests.support.running import events, stored_offsets

CHUNK = 60
SECONDS_A_CHUNK, BURST_CHUNKS = 0.2, 18
MAX_UNREAD = 600  # in a partition


def with_load(sent, are_positive, seed):
    """Add a field that has a threshold: a third of the positive events have a load above 90."""
    rng = np.random.default_rng([*seed, 1])
    lowest = np.where(np.array(are_positive, bool) & (rng.random(len(sent)) < 0.3), 90, 0)
    return [event | {"load": load} for event, load in zip(sent, rng.uniform(lowest, 100).tolist(), strict=True)]


class Feeder:
    def __init__(self, service, partitions, seed):
        self.service, self.seed = service, seed
        self.good, self.bad, self.ends = [], [], dict.fromkeys(range(partitions), 0)
        self.stop, self.failures, self._burst = threading.Event(), [], threading.Event()
        config = {"enable.idempotence": True, "message.timeout.ms": 0, "reconnect.backoff.max.ms": 500, "log_level": 0}
        self.producer = Producer({"bootstrap.servers": service.kafka.bootstrap_servers, **config})

    def burst(self):
        """Give every worker a backlog, so that a fault is likely to meet one in the middle of a commit."""
        self._burst.set()
        wait_for(lambda: not self._burst.is_set(), "the burst to be sent")

    def run(self):
        while not self.stop.wait(SECONDS_A_CHUNK):
            with suppress(UnavailableError):
                read = stored_offsets(self.service)
                count = BURST_CHUNKS if self._burst.is_set() else 1
                for _ in range(count):
                    hungry = [key for key, end in self.ends.items() if end - read.get(key, 0) < MAX_UNREAD]
                    self._send_chunk(min(hungry, key=self.ends.get, default=None))
                if count > 1:
                    self._burst.clear()
            self.producer.poll(0)
        assert self.producer.flush(120) == 0
        assert not self.failures

    def _send_chunk(self, partition):
        if partition is None:
            return
        number = len(self.bad)
        # Now and then a new town comes, so that the columns grow.
        towns = [f"town {index}" for index in range(min(2 + number // 40, 8))]
        good = [event | {"town": towns[at % len(towns)]} for at, event in enumerate(events(CHUNK, [self.seed, number]))]
        good = with_load(good, [event["y"] for event in good], [self.seed, number])
        kinds = [b'{"cut off": %d', b'{"no label": %d}', b'{"y": 1, "a": "text %d"}']
        values = [json.dumps(event).encode() for event in good]
        values.insert(1 + number % CHUNK, bad := kinds[number % len(kinds)] % number)
        for value in values:
            self.producer.produce(self.service.topic, value, partition=partition, on_delivery=self._report)
        self.good += good
        self.bad.append(bad)
        self.ends[partition] += len(values)

    def _report(self, error, _):
        if error:
            self.failures.append(error)


@contextmanager
def feeding(service, partitions, seed, kind=Feeder):
    feeder = kind(service, partitions, seed)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(feeder.run)
        try:
            yield feeder
        finally:
            feeder.stop.set()
        running.result()
