"""Apache Kafka, Redis and `streamsift serve` on this machine, as the tests start them."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import scenario
from tests.support.brokers import Broker, kafka_server
from tests.support.stores import redis_server
from tests.support.workers import Service, WorkerProcess

STAGES = ("decode", "summarise", "merge", "search", "commit", "publish")
# The clock starts here, so that no rate counts start-up, joining a group or the warm-up.
HEAD_START = 50_000


@dataclass(frozen=True)
class Rig:
    kafka: Broker
    redis_url: str
    directory: Path

    def topic_of(self, count: int, partitions: int = 1, text: bool = False) -> str:
        topic, rng = self.kafka.create_topic(partitions=partitions), np.random.default_rng(0)
        for partition in range(partitions):
            self.kafka.produce(topic, scenario.messages(rng, count // partitions, text=text), partition=partition)
        return topic

    def service(self, topic: str, size: int, max_size: int | None = None, **model: object) -> Service:
        settings = {"kafka.input_topic": topic, "batch.size": size} | {f"model.{key}": model[key] for key in model}
        settings |= {"batch.max_size": max_size} if max_size else {}
        return Service(self.kafka, self.redis_url, self.directory, settings, partitions=0)


@contextmanager
def rig() -> Iterator[Rig]:
    with kafka_server() as kafka, redis_server("appendonly yes") as redis, tempfile.TemporaryDirectory() as directory:
        if not kafka.real:
            raise SystemExit("This benchmark needs Apache Kafka. Start Docker, or install Java 17 and Maven.")
        yield Rig(kafka, redis.url, Path(directory))


def stage_seconds(worker: WorkerProcess) -> tuple[np.ndarray, float]:
    """The time so far in each stage, and the number of batches."""
    samples = [each for family in text_string_to_metric_families(worker.get("/metrics")[1]) for each in family.samples]
    sums = {each.labels["stage"]: each.value for each in samples if each.name.endswith("duration_seconds_sum")}
    batches = sum(each.value for each in samples if each.name == "streamsift_batches_total")
    return np.array([sums.get(stage, 0.0) for stage in STAGES]), batches


def wait_for(worker: WorkerProcess, count: int) -> None:
    """It asks seldom, since it shares the cores with what it measures."""

    def reached() -> bool:
        time.sleep(0.2)
        status, text = worker.get("/model")
        return status == 200 and json.loads(text)["n_events"] >= count

    worker.wait_for(reached, f"{count} events")


def rate(service: Service, first: int, last: int) -> float:
    """Events a second between two counts, by the updates' own timestamps. It stops the workers."""
    wait_for(service.workers[0], last)
    for worker in service.workers:
        worker.terminate()
    while not (updates := service.updates()) or updates[-1]["n_events"] < last:
        time.sleep(0.2)  # The reader may not have fetched them yet.
    start, end = (next(update for update in updates if update["n_events"] >= count) for count in (first, last))
    elapsed = datetime.fromisoformat(end["created_at"]) - datetime.fromisoformat(start["created_at"])
    return (end["n_events"] - start["n_events"]) / elapsed.total_seconds()
