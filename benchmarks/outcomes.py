"""`serve` with outcomes on a second topic: its speed beside events that carry their label, and its memory."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from confluent_kafka import Producer
from scipy.special import expit

from benchmarks import scenario
from benchmarks.figures import print_table, rounded, side_by_side, spread
from benchmarks.rig import HEAD_START, Rig, rate, rig
from benchmarks.service import wait_for
from tests.support.workers import Service

START, WINDOW = 1_700_000_000_000, 60_000  # milliseconds
EVENTS = 500_000  # one a millisecond
FIELDS = {"outcomes.id": "session", "outcomes.time": "ts"}
# The outcomes in one window, and the number of windows in the topic.
MEMORY_CASES = ((1_000, 1), (1_000_000, 1), (1_000_000, 5), (10_000_000, 1))

Record = tuple[str, int, dict[str, object]]  # the id, the time, and the other fields


def topic_of(servers: Rig, records: Iterable[Record], as_fields: bool, partitions: int = 1) -> str:
    topic = servers.kafka.create_topic(partitions=partitions, config={"retention.ms": "-1"})
    producer = Producer({"bootstrap.servers": servers.kafka.bootstrap_servers, "enable.idempotence": True})
    for session, time, fields in records:
        while len(producer) > 50_000:
            producer.poll(0.05)
        if as_fields:
            producer.produce(topic, msgspec.json.encode({"session": session, "ts": time} | fields))
        else:
            producer.produce(topic, msgspec.json.encode(fields), session.encode(), timestamp=time)
    assert producer.flush(120) == 0
    return topic


def events(with_label: bool) -> Iterator[Record]:
    """Scenario 1, but with a tenth of the events positive."""
    rng, names = np.random.default_rng(0), scenario.names()
    for start in range(0, EVENTS, 5_000):
        features = scenario.rows(rng, 5_000)[0]
        labels = rng.random(5_000) < expit(scenario.EFFECT * features[:, : scenario.SIGNALS].sum(axis=1) - 2.28)
        for index, (row, label) in enumerate(zip(features.tolist(), labels.tolist(), strict=True), start):
            fields = dict(zip(names, row, strict=True)) | ({"y": int(label)} if with_label else {})
            yield f"session-{index}", START + index, fields


def outcomes() -> list[Record]:
    rng = np.random.default_rng(1)
    found = [(session, time + int(rng.integers(WINDOW)), {}) for session, time, fields in events(True) if fields["y"]]
    return sorted(found, key=lambda record: record[1])


def service_for(servers: Rig, topic: str, size: int, settings: dict[str, object]) -> Service:
    own = {"kafka.input_topic": topic, "batch.size": size}
    return Service(servers.kafka, servers.redis_url, servers.directory, own | settings, partitions=0)


def speed(servers: Rig, topic: str, size: int, settings: dict[str, object]) -> float:
    last = 200_000 if size < 1_000 else EVENTS - 2 * WINDOW
    with service_for(servers, topic, size, settings) as service:
        wait_for(service.start_worker(), last)
        return rate(service, HEAD_START, last)


def speeds(servers: Rig, repeats: int) -> Iterator[list[str]]:
    positives = outcomes()
    for as_fields in (False, True):
        plain, unlabelled = (topic_of(servers, events(with_label), as_fields) for with_label in (True, False))
        join = {"outcomes.topic": topic_of(servers, positives, as_fields, 3), "outcomes.window_seconds": WINDOW / 1000}
        cases = {"plain": (plain, {"model.ignore": list(FIELDS.values())} if as_fields else {})}
        cases["join"] = (unlabelled, join | FIELDS if as_fields else join)
        for size in (300, 5_000):
            measures = {name: partial(speed, servers, topic, size, more) for name, (topic, more) in cases.items()}
            rates = side_by_side(measures, repeats)
            name = f"{'fields' if as_fields else 'key and timestamp'}, batches of {size:,}"
            yield [name, spread(rates["plain"]), spread(rates["join"]), spread(100 * rates["join"] / rates["plain"])]


def peak_megabytes(servers: Rig, count: int, windows: int) -> float:
    """Half of at most 10,000 events a window have an outcome. The other outcomes have no event."""
    total, step = count * windows, max(count // 10_000, 1)
    records = ((f"session-{index}", START + index * WINDOW // count, {}) for index in range(total))
    join = {"outcomes.topic": topic_of(servers, records, False, 3), "outcomes.window_seconds": WINDOW / 1000}
    visits = [
        (f"session-{index}" if index // step % 2 else "other", START + index * WINDOW // count, {"x": index % 7})
        for index in range(0, total, step)
    ]
    with service_for(servers, topic_of(servers, visits, False), 300, join | {"outcomes.grace_seconds": 1}) as service:
        worker = service.start_worker()
        wait_for(worker, len(visits))
        assert service.wait_for_events(len(visits))["n_positives"] == len(visits) // 2
        status = Path(f"/proc/{worker.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


def run(repeats: int) -> None:
    with rig() as servers:
        print_table(["id and time", "plain, events a second", "join", "join, % of plain"], speeds(servers, repeats))
        rows = (
            [f"{count:,}", windows, rounded(peak_megabytes(servers, count, windows))] for count, windows in MEMORY_CASES
        )
        print_table(["outcomes in a window", "windows in the topic", "peak memory, MiB"], rows)
