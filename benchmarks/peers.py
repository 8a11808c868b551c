"""What `serve` is measured against. Each has a process to itself, with the worker's own tuning and consumer settings.

None of them stores its state, publishes, or checks an event.
"""

import sys
import time
from collections.abc import Callable
from itertools import starmap
from struct import Struct

import msgspec
import numpy as np
from confluent_kafka import Message, TopicPartition

from benchmarks import scenario
from streamsift.cli.tuning import tuned_for_batches
from streamsift.settings.loading import validate_settings
from streamsift.stream.kafka.clients import KafkaClients

Learn = Callable[[list[bytes]], None]

Event = msgspec.defstruct(
    "Event", [*((name, float) for name in scenario.names()), ("y", int), ("region", str, "")], gc=False
)


def ceiling() -> Learn:
    decode = msgspec.json.Decoder(Event).decode

    def learn(values: list[bytes]) -> None:
        for value in values:
            decode(value)

    return learn


def river_one() -> Learn:
    from river.linear_model import LogisticRegression

    model, decode = LogisticRegression(), msgspec.json.Decoder().decode

    def learn(values: list[bytes]) -> None:
        for event in map(decode, values):
            label = event.pop("y")
            model.learn_one(event, label)

    return learn


def river_many() -> Learn:
    """One gradient step a batch."""
    import pandas as pd
    from river.linear_model import LogisticRegression

    record = msgspec.defstruct("Numbers", [(name, float) for name in (*scenario.names(), "y")], gc=False)
    model, decode, pack = LogisticRegression(), msgspec.json.Decoder(record).decode, Struct(f"{scenario.P + 1}d").pack
    columns = pd.Index(scenario.names())

    def learn(values: list[bytes]) -> None:
        packed = bytearray().join(starmap(pack, map(msgspec.structs.astuple, map(decode, values))))
        block = np.frombuffer(packed).reshape(len(values), -1)
        model.learn_many(pd.DataFrame(block[:, :-1], columns=columns, copy=False), pd.Series(block[:, -1]))

    return learn


def vowpal_wabbit() -> Learn:
    """Its own JSON parser reads the message, so no field passes through Python."""
    from vowpalwabbit import Workspace

    model = Workspace("--loss_function logistic --json --quiet")

    def learn(values: list[bytes]) -> None:
        for value in values:
            model.learn(value.replace(b'"y":0', b'"_label":-1').replace(b'"y":1', b'"_label":1').decode())

    return learn


def events_a_second(learn: Learn, servers: str, topic: str, size: int, first: int, last: int) -> float:
    consumer = KafkaClients(
        validate_settings({"model": {"label": "y"}, "kafka": {"bootstrap_servers": servers}})
    ).consumer()
    consumer.assign([TopicPartition(topic, 0, 0)])
    count, marks = 0, []
    for goal in (first, last):
        while count < goal:
            if values := list(map(Message.value, consumer.consume(min(size, goal - count), 1.0))):
                learn(values)
                count += len(values)
        marks.append(time.perf_counter())
    return (last - first) / (marks[1] - marks[0])


if __name__ == "__main__":
    peer = {each.__name__: each for each in (ceiling, river_one, river_many, vowpal_wabbit)}[sys.argv[1]]
    with tuned_for_batches():
        print(events_a_second(peer(), *sys.argv[2:4], *map(int, sys.argv[4:])))
