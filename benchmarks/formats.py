"""`serve` on realistic events in each format, beside a loop that only decodes the same bytes."""

import json
import subprocess
import sys
from base64 import b64encode
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import msgspec
import numpy as np

from benchmarks import flights
from benchmarks.figures import print_table, rounded, side_by_side, spread
from benchmarks.peers import Learn, events_a_second
from benchmarks.rig import STAGES, Rig, rate, rig, stage_seconds, wait_for
from streamsift.cli.tuning import tuned_for_batches
from streamsift.decoding.by_path import json_layout
from streamsift.decoding.registry import protobuf_layout
from tests.support.registries import FakeRegistry, RouteHandler, serving

SIZE, HEAD_START = 5_000, 20_000
DISTINCT = 40_000  # events; a topic repeats them, since making more would take longer than the measurement
AVRO_ID, PROTOBUF_ID = 1, 2


def typed_json(fields: flights.Fields, _registry: str) -> Callable[[bytes], Any]:
    return msgspec.json.Decoder(flights.record_type(fields)).decode


def confluent(kind: str, registry: str) -> Callable[[bytes], Any]:
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroDeserializer
    from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
    from confluent_kafka.serialization import MessageField, SerializationContext

    options = {"subject.name.strategy.type": "TOPIC"}
    if kind == "Avro":
        deserializer = AvroDeserializer(SchemaRegistryClient({"url": registry}), conf=options)
    else:
        deserializer = ProtobufDeserializer(flights.protobuf_class(), {"use.deprecated.format": False})
    context = SerializationContext("flights", MessageField.VALUE)
    return lambda value: deserializer(value, context)


class Format(NamedTuple):
    messages: Callable[[int], Iterator[bytes]]
    count: int
    decoder: Callable[[str], Callable[[bytes], Any]]  # given the registry's address
    decoder_name: str


FORMATS = {
    "JSON": Format(flights.plain, 220_000, partial(typed_json, flights.FIELDS), "msgspec"),
    "Debezium": Format(flights.debezium, 150_000, partial(typed_json, flights.CHANGE), "msgspec"),
    "Debezium, with its schema": Format(
        partial(flights.debezium, with_schema=True), 70_000, partial(typed_json, {"payload": flights.CHANGE}), "msgspec"
    ),
    "Avro": Format(partial(flights.avro, schema_id=AVRO_ID), 50_000, partial(confluent, "Avro"), "confluent-kafka"),
    "Protobuf": Format(
        partial(flights.protobuf, schema_id=PROTOBUF_ID), 130_000, partial(confluent, "Protobuf"), "confluent-kafka"
    ),
}


def only_decoding(name: str, registry: str) -> Learn:
    decode = FORMATS[name].decoder(registry)

    def learn(values: list[bytes]) -> None:
        for value in values:
            decode(value)

    return learn


def serve(servers: Rig, topic: str, last: int, registry: str | None, stages: list[np.ndarray]) -> float:
    with servers.service(topic, SIZE, label=flights.LABEL) as service:
        worker = service.start_worker({"registry.url": registry} if registry else {})
        wait_for(worker, HEAD_START)
        before = stage_seconds(worker)
        wait_for(worker, last)
        after = stage_seconds(worker)
        stages.append((after[0] - before[0]) / max(after[1] - before[1], 1))
        return rate(service, HEAD_START, last)


def peer(servers: Rig, topic: str, name: str, registry: str) -> float:
    arguments = [name, registry, servers.kafka.bootstrap_servers, topic]
    return float(subprocess.check_output([sys.executable, "-m", "benchmarks.formats", *arguments]))


def run(repeats: int) -> None:
    # A worker would compile these in the background, and read more slowly meanwhile.
    json_layout.warm()
    protobuf_layout.warm()
    protobuf_schema = b64encode(flights.protobuf_file().SerializeToString()).decode()
    routes = {
        f"/schemas/ids/{AVRO_ID}": {"schema": json.dumps(flights.avro_schema())},
        f"/schemas/ids/{PROTOBUF_ID}": {"schemaType": "PROTOBUF", "serialized": protobuf_schema},
    }
    rows, stage_rows = [], []
    with rig() as servers, serving(RouteHandler, routes=routes, requests=[]) as server:
        registry = FakeRegistry(server).url
        for name, (messages, count, _, decoder_name) in FORMATS.items():
            topic, stages = servers.kafka.create_topic(partitions=1), list[np.ndarray]()
            servers.kafka.produce(topic, islice(cycle(messages(DISTINCT)), count), partition=0)
            ours = partial(serve, servers, topic, count, None if decoder_name == "msgspec" else registry, stages)
            rates = side_by_side({"ours": ours, "peer": partial(peer, servers, topic, name, registry)}, repeats)
            rows.append([name, decoder_name, *map(spread, (*rates.values(), rates["ours"] / rates["peer"]))])
            parts, whole = np.median(stages, axis=0), SIZE / np.median(rates["ours"])
            stage_rows.append([name, *(rounded(part * 1e3) for part in (*parts, whole - parts.sum()))])
    print_table(["flights", "decoder", "`serve`, events a second", "only decoding", "`serve` as a multiple"], rows)
    print_table(["ms a batch of 5,000", *STAGES, "fetching, and the rest"], stage_rows)


if __name__ == "__main__":
    format_name, registry_url, *place = sys.argv[1:]
    with tuned_for_batches():
        learn = only_decoding(format_name, registry_url)
        print(events_a_second(learn, *place, SIZE, HEAD_START, FORMATS[format_name].count))
