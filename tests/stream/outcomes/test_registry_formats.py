"""A worker joins topics whose messages a Schema Registry describes."""

import json

from google.protobuf.timestamp_pb2 import Timestamp

from tests.decoding.registry.test_protobuf import holding
from tests.support.registries import FakeRegistry, RouteHandler, avro_bytes, avro_record, id_prefix, serving
from tests.support.running import FIELDS, assert_counted_once, worker_thread
from tests.support.two_topics import labelled, visits_and_purchases

MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
VISIT = avro_record(session="string", ts=MILLIS, **dict.fromkeys(FIELDS, "double"))


def in_protobuf(purchase):
    time, session = Timestamp(), purchase["sid"].encode()
    time.FromMilliseconds(purchase["ts"])
    schema, payload = holding(time, more='field { name: "sid" number: 2 type: TYPE_STRING }')
    return schema, id_prefix(2) + payload + bytes([18, len(session)]) + session


def test_events_in_avro_get_their_labels_from_outcomes_in_protobuf(two_topics):
    with serving(RouteHandler, routes={}, requests=[]) as server:
        registry = FakeRegistry(server)
        settings = {"outcomes.id": ["session", "sid"], "outcomes.time": ["ts", "v"], "registry.url": registry.url}
        topics = two_topics(5_000, settings)
        visits, purchases = visits_and_purchases(600, topics.window)
        registry.routes["/schemas/ids/1"] = {"schema": json.dumps(VISIT)}
        for purchase in purchases:
            registry.routes["/schemas/ids/2"], value = in_protobuf(purchase)
            topics.producer.produce(topics.topic, value)
        for visit in visits:
            topics.producer.produce(topics.service.topic, id_prefix(1) + avro_bytes(VISIT, visit))
        topics.send()
        with worker_thread(topics.service) as worker:
            worker.wait_for_events(len(visits))
    assert_counted_once(topics.service, labelled(visits, purchases, topics.window))
