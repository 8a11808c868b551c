"""From producing a batch's last event to its update at a subscriber, with no backlog."""

import json
import time
from functools import partial

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks import scenario
from benchmarks.figures import print_table, rounded, side_by_side, spread
from benchmarks.rig import Rig, rig
from tests.support.release import release_source

# Batches that are not timed, which covers the warm-up; and timed ones for each repeat, by batch size.
UNTIMED, TIMED = 20, {300: 100, 5_000: 20}


def delays(servers: Rig, size: int, count: int, env: dict[str, str]) -> list[float]:
    topic, rng, times = servers.kafka.create_topic(), np.random.default_rng(0), []
    address = {"bootstrap.servers": servers.kafka.bootstrap_servers, "socket.nagle.disable": True}
    producer, subscriber = Producer(address | {"linger.ms": 0}), Consumer(address | {"group.id": topic})
    with servers.service(topic, size) as service:
        service.start_worker(env=env).wait_until_ready()
        subscriber.assign([TopicPartition(service.settings["kafka.output_topic"], 0, OFFSET_BEGINNING)])
        for sequence in range(1, UNTIMED + count + 1):
            *earlier, last = scenario.messages(rng, size)
            for message in earlier:
                producer.produce(topic, message)
            producer.flush()
            start = time.perf_counter()
            producer.produce(topic, last)
            update = subscriber.poll(60)
            times.append(time.perf_counter() - start)
            assert json.loads(update.value())["n_events"] == sequence * size
    producer.flush()
    subscriber.close()
    return times[UNTIMED:]


def run(repeats: int) -> None:
    rows = []
    with rig() as servers, release_source() as release:
        versions = {"now": {}, "release": {"PYTHONPATH": str(release)}}
        for size, count in TIMED.items():
            measures = {name: partial(delays, servers, size, count, env) for name, env in versions.items()}
            now, before = side_by_side(measures, repeats).values()
            figures = map(rounded, np.percentile(now, [50, 99]) * 1e3)
            rows.append([f"{size:,}", f"{now.size:,}", *figures, spread(np.median(now, 1) / np.median(before, 1))])
    print_table(["batch", "batches timed", "median, ms", "99th percentile, ms", "median, times commit 9d192f7's"], rows)
