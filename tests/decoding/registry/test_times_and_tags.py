"""The time and list types of Avro and Protobuf give the calendar columns and the tags that JSON gives."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from google.protobuf.timestamp_pb2 import Timestamp

from tests.decoding.registry.test_protobuf import holding
from tests.support.registries import avro_bytes, avro_record, id_prefix
from tests.support.streams import Model

TERMS = {"terms": ["calendar", "tags"], "time_zone": "Asia/Tokyo"}
PER_SECOND = {"millis": 10**3, "micros": 10**6, "nanos": 10**9}


@pytest.fixture(scope="module")
def rows():
    rng, made = np.random.default_rng(0), []
    for seconds in rng.integers(1_704_067_200, 1_709_000_000, 900).tolist():
        tags = rng.permutation(["sale", "new", "eu"])[: rng.integers(3)].tolist()
        is_evening_in_tokyo = (seconds // 3_600 + 9) % 24 > 16
        made.append((seconds, tags, bool(rng.logistic(2 * is_evening_in_tokyo + 2 * ("sale" in tags) - 2) > 0)))
    return made


@pytest.fixture(scope="module")
def from_json(rows):
    events = [{"v": datetime.fromtimestamp(at, UTC).isoformat(), "tags": tags, "y": y} for at, tags, y in rows]
    update = Model(events, **TERMS).update
    assert {"v.hour>16", "tags has sale"} <= set(update.mpm)
    return update


def assert_same(stream, fake, expected):
    update = Model(stream, registry={"url": fake.url}, **TERMS).update
    assert update.inclusion_probabilities.keys() == expected.inclusion_probabilities.keys()
    assert update.coefficients == pytest.approx(expected.coefficients, rel=1e-3)


@pytest.mark.parametrize("unit", PER_SECOND)
def test_avro(fake, rows, from_json, unit):
    time = {"type": "long", "logicalType": f"timestamp-{unit}"}
    schema = avro_record(v=["null", time], tags={"type": "array", "items": "string"}, y="boolean")
    fake.routes["/schemas/ids/1"] = {"schema": json.dumps(schema)}
    records = ({"v": at * PER_SECOND[unit], "tags": tags, "y": y} for at, tags, y in rows)
    assert_same([id_prefix(1) + avro_bytes(schema, record) for record in records], fake, from_json)


def test_protobuf(fake, rows, from_json):
    more = 'field { name: "tags" number: 2 type: TYPE_STRING label: LABEL_REPEATED }'
    more += 'field { name: "y" number: 3 type: TYPE_BOOL }'
    stream = []
    for at, tags, y in rows:
        fake.routes["/schemas/ids/1"], payload = holding(Timestamp(seconds=at), more=more)
        words = b"".join(bytes([18, len(tag)]) + tag.encode() for tag in tags)
        stream.append(id_prefix(1) + payload + words + bytes([24, y]))
    assert_same(stream, fake, from_json)
