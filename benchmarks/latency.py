"""From producing a batch's last event to its update at a subscriber, with no backlog."""

import json
import time

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks import scenario
from benchmarks.figures import print_table, rounded
from benchmarks.rig import Rig, rig

# Batches that are not timed, which covers the warm-up; and timed ones for each repeat, by batch size.
UNTIMED, TIMED = 20, {300: 200, 5_000: 40}


def delays(servers: Rig, size: int, count: int) -> list[float]:
    topic, rng, times = servers.kafka.create_topic(), np.random.default_rng(0), []
    address = {"bootstrap.servers": servers.kafka.bootstrap_servers, "socket.nagle.disable": True}
    producer, subscriber = Producer(address | {"linger.ms": 0}), Consumer(address | {"group.id": topic})
    with servers.service(topic, size) as service:
        service.start_worker().wait_until_ready()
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
    with rig() as servers:
        times = {size: delays(servers, size, count * repeats) for size, count in TIMED.items()}
    rows = (
        [f"{size:,}", f"{len(each):,}", *map(rounded, np.percentile(each, [50, 99]) * 1e3)]
        for size, each in times.items()
    )
    print_table(["batch", "batches timed", "median, ms", "99th percentile, ms"], rows)
