"""Visits and purchases for two topics, and their labels by a join in pandas. Needs no pytest."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from confluent_kafka import Producer

from tests.support.running import assert_counted_once, events

PAST = 1_700_000_000_000  # milliseconds, as every time here
FIELD_TIMES = {"outcomes.id": ["session", "sid"], "outcomes.time": "ts"}


def visits_and_purchases(count, window, start=PAST, gap=100, disorder=0, seed=0):
    """Some visits share a session. Purchases may be sent twice, be just outside the window, or have no visit."""
    rng, visits, purchases = np.random.default_rng(seed), [], []
    for index, event in enumerate(events(count, seed)):
        bought, time = event.pop("y"), start + index * gap
        repeats = index > 5 and rng.random() < 0.15
        session = visits[-rng.integers(1, 5)]["session"] if repeats else f"s{seed}-{start}-{index}"
        visits.append(event | {"session": session, "ts": time})
        if bought:
            delay = int(rng.choice([0, window, window + 1, -1, *rng.integers(0, window, 12)]))
            purchases += [{"sid": session, "ts": time + delay, "price": 1.5}] * int(rng.choice([1, 1, 1, 2]))
        if rng.random() < 0.05:
            purchases.append({"sid": f"nobody-{start}-{index}", "ts": time, "price": 2.5})
    return tuple(sorted(side, key=lambda each: each["ts"] + rng.uniform(0, disorder)) for side in (visits, purchases))


def _pairs(visits, purchases, window):
    left = pd.DataFrame(visits)[["session", "ts"]].reset_index(names="visit")
    right = pd.DataFrame(purchases)[["sid", "ts"]].reset_index(names="purchase")
    pairs = left.merge(right, left_on="session", right_on="sid", suffixes=("", "_bought"))
    return pairs[(pairs.ts_bought - pairs.ts).between(0, window)]


def labelled(visits, purchases, window):
    bought = set(_pairs(visits, purchases, window).visit)
    return [visit | {"y": int(index in bought)} for index, visit in enumerate(visits)]


def count_without_visit(visits, purchases, window):
    return len(purchases) - _pairs(visits, purchases, window).purchase.nunique()


@dataclass
class TwoTopics:
    """A service with a topic of outcomes. It remembers the offset of each visit."""

    service: object
    window: int
    partitions: int
    outcome_partitions: int

    def __post_init__(self):
        self.topic, self.visits, self.purchases, self.places = self.service.settings["outcomes.topic"], [], [], {}
        self.producer, self.failures = self.new_producer(), []

    @classmethod
    def of(cls, new_service, kafka, window, settings=FIELD_TIMES, partitions=(1, 1), config=None):
        topic = kafka.create_topic(partitions=partitions[1], config={"retention.ms": "-1"} | (config or {}))
        join = {"outcomes.topic": topic, "outcomes.window_seconds": window / 1000, "outcomes.grace_seconds": 0}
        events_topic = kafka.create_topic(partitions=partitions[0], config={"retention.ms": "-1"} | (config or {}))
        return cls(new_service(join | {"kafka.input_topic": events_topic} | settings, 0), window, *partitions)

    def new_producer(self, **config):
        patient = {"enable.idempotence": True, "reconnect.backoff.max.ms": 500, "log_level": 0}
        return Producer({"bootstrap.servers": self.service.kafka.bootstrap_servers, **patient, **config})

    def send(self, visits=(), purchases=(), flush=True):
        """With no outcomes.id, the id and the time go into the message's key and timestamp."""
        for purchase in purchases:
            self._produce(self.topic, purchase, "sid", len(self.purchases) % self.outcome_partitions, None)
            self.purchases.append(purchase)
        for visit in visits:
            self._produce(self.service.topic, visit, "session", len(self.visits) % self.partitions, len(self.visits))
            self.visits.append(visit)
        self.producer.poll(0)
        assert not flush or self.producer.flush(120) == 0
        assert not self.failures

    def labelled(self):
        return labelled(self.visits, self.purchases, self.window)

    def assert_exact(self):
        """The sums of features times labels are those of the join in pandas, so every label is. So is each count."""
        expected = self.labelled()
        assert_counted_once(self.service, expected)
        partitions, offsets, labels = np.array([(*self.places[at], each["y"]) for at, each in enumerate(expected)]).T
        for update in self.service.updates():
            ends = np.array([update["offsets"].get(str(key), 0) for key in range(partitions.max() + 1)])
            read = offsets < ends[partitions]
            assert (update["n_events"], update["n_positives"]) == (read.sum(), labels[read].sum())

    def _produce(self, topic, record, id_field, partition, index):
        def report(error, message):
            self.failures += [error] if error else []
            self.places[index] = message.partition(), message.offset()

        more = {}
        if "outcomes.id" not in self.service.settings:
            record = dict(record)
            more = {"key": record.pop(id_field), "timestamp": record.pop("ts")}
        while len(self.producer) > 50_000:
            self.producer.poll(0.05)
        self.producer.produce(topic, json.dumps(record), partition=partition, on_delivery=report, **more)
