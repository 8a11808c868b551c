"""Avro, Protobuf and JSON Schema by column."""

import json
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from google.protobuf.descriptor_pb2 import FieldDescriptorProto

from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.registry import protobuf, protobuf_layout
from streamsift.decoding.registry.client import RegisteredSchema
from streamsift.settings.events import EventSettings, RegistrySettings
from tests.decoding.by_path.comparison import batch_of, plain_share
from tests.decoding.registry.conftest import fake as fake
from tests.decoding.registry.test_protobuf import proto
from tests.support.registries import avro_bytes, avro_record, id_prefix

FLOATS = [0.0, 0.1, -2.5e30, float("nan"), float("inf")]
WORDS = ["", "a", "né", "007", "a\0b"]
ROW = avro_record(
    y=["null", "boolean"],
    number=["null", "long", "double", "string"],
    raw="bytes",
    at={"type": "long", "logicalType": "timestamp-millis"},
    day=["null", {"type": "int", "connect.name": "io.debezium.time.Date"}],
    price={"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
    inner=[
        "null",
        avro_record("Inner", tags={"type": "array", "items": "string"}, by={"type": "map", "values": "float"}),
    ],
)
CHANGE = avro_record("Change", before=["null", ROW], after=["null", "Row"], op="string")


def decoder(fake, **limits):
    return BatchDecoder(EventSettings(**limits), RegistrySettings(url=fake.url), "y", bool, notes_times=True)


def avro_row(rng):
    inner = {"tags": rng.sample(WORDS, rng.randrange(3)), "by": dict.fromkeys(rng.sample("abc", rng.randrange(3)), 0.1)}
    return {
        "y": rng.choice([None, False, True]),
        "number": rng.choice([None, 7, 2**62 + 1, *FLOATS, *WORDS]),
        "raw": rng.randbytes(1),
        "at": datetime(2024, 1, 1, tzinfo=UTC) + timedelta(milliseconds=rng.choice([0, 1, 1000])),
        "day": rng.choice([None, 19_000, 2**30]),
        "price": Decimal(rng.randrange(999)) / 100,
        "inner": rng.choice([None, inner]),
    }


def damaged(rng, messages):
    """Half of them have one byte of their payload changed, added or removed."""
    for message in messages:
        at = rng.randrange(5, len(message))
        odd = message[:at] + rng.randbytes(rng.randrange(2)) + message[at + rng.randrange(2) :]
        yield rng.choice([message] * 9 + [odd] * 7 + [message + message[6:], None, b'{"y": 1}', id_prefix(9)])


@pytest.mark.parametrize("late_labels", [False, True])
def test_avro_rows_and_changes_give_what_the_plain_path_gives(fake, late_labels):
    rng, ours = random.Random(0), decoder(fake, late_labels=late_labels)
    fake.routes |= {f"/schemas/ids/{at}": {"schema": json.dumps(each)} for at, each in enumerate([ROW, CHANGE], 1)}
    rows = [id_prefix(1) + avro_bytes(ROW, avro_row(rng)) for _ in range(150)]
    changes = [{"before": avro_row(rng), "after": avro_row(rng), "op": rng.choice("ccud")} for _ in range(150)]
    changes = [id_prefix(2) + avro_bytes(CHANGE, each) for each in changes]
    for messages in (rows, changes):
        assert plain_share(ours, batch_of(messages)) == 0
    plain_share(ours, batch_of(list(damaged(rng, rng.sample(rows + changes, 200)))))


def test_a_header_overrides_what_looks_like_an_id(fake):
    fake.routes["/schemas/ids/1"] = {"schema": json.dumps(avro_record(**dict.fromkeys("abcdey", "int")))}
    headers = [(("__value_schema_id", id_prefix(1)),)] * 2
    decoded = decoder(fake).read(batch_of([id_prefix(2) + b"\x02"] * 2, headers))
    assert decoded.columnar.matrix(["e", "y"]).tolist() == [[1, 1]] * 2
    assert not [path for path in fake.requests if "ids/2" in path]


def test_json_with_a_registered_schema_gives_what_the_plain_path_gives(fake):
    fake.routes["/schemas/ids/1"] = {"schemaType": "JSON", "schema": "{}"}
    documents = [{"y": 1, "a": {"b": [1, "x"]}}, {"y": 10**400}, {"a": {}}, [{"y": 1}], 3, {"y": 0, "a": {"int": 1}}]
    assert plain_share(decoder(fake), batch_of([id_prefix(1) + json.dumps(each).encode() for each in documents])) < 1


SCALARS = [name for name in FieldDescriptorProto.Type.keys() if name[5:] not in ("GROUP", "MESSAGE", "ENUM")]  # noqa: SIM118
SIMPLE = {
    **{name.lower(): f"type: {name}" for name in SCALARS},
    "colour": 'type: TYPE_ENUM type_name: "Colour"',
    "at": 'type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp"',
    "word": "type: TYPE_STRING oneof_index: 0",
    "count": "type: TYPE_INT32 oneof_index: 0",
    "y": "type: TYPE_INT32 oneof_index: 1 proto3_optional: true",
}
OTHERS = {
    "tags": "type: TYPE_STRING label: LABEL_REPEATED",
    "wrapped": 'type: TYPE_MESSAGE type_name: ".google.protobuf.Int32Value"',
    "large": 'type: TYPE_MESSAGE type_name: ".google.protobuf.Int64Value"',
    "again": 'type: TYPE_MESSAGE type_name: "Inner"',
}


def protobuf_schema(inner_fields):
    def message(name, fields):
        text = " ".join(
            f'field {{ name: "{key}" number: {3 * at + 1} {fields[key]} }}' for at, key in enumerate(fields)
        )
        return f'message_type {{ name: "{name}" {text} oneof_decl {{ name: "either" }} oneof_decl {{ name: "_y" }} }}'

    return proto(
        'dependency: "google/protobuf/timestamp.proto" dependency: "google/protobuf/wrappers.proto" '
        'enum_type { name: "Colour" value { name: "RED" number: 0 } value { name: "BLUE" number: 1 } } '
        + message("Event", SIMPLE | {"inner": 'type: TYPE_MESSAGE type_name: "Inner"'})
        + message("Inner", inner_fields)
    )


def filled(rng, message):
    for field in rng.sample(list(message.DESCRIPTOR.fields), len(message.DESCRIPTOR.fields) * 2 // 3 or 1):
        name, value = field.name, getattr(message, field.name)
        if name == "at":
            value.seconds, value.nanos = rng.choice([0, -(10**10), 1_700_000_000]), rng.choice([0, 0, 10**6, 10**3, 1])
        elif name == "tags":
            value.extend(rng.sample(WORDS, 2))
        elif field.message_type is not None:
            if rng.random() < 0.5:
                filled(rng, value)
        elif type(value) is int:
            bits = 64 if "64" in name else 32
            lowest = 0 if name.startswith(("type_u", "type_f")) else -(2 ** (bits - 1))
            setattr(message, name, rng.choice([0, 1, 300, lowest, lowest + 2**bits - 1]))
        else:
            choices = {float: FLOATS, str: WORDS, bool: [False, True], bytes: [b"", b"\xff\0"]}
            setattr(message, name, rng.choice(choices[type(value)]))
    return message


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("inner_fields", [SIMPLE, SIMPLE | OTHERS])
def test_protobuf_gives_what_the_plain_path_gives(fake, inner_fields, is_compiled, monkeypatch):
    protobuf_layout.warm()
    monkeypatch.setattr(protobuf, "COMPILED_AFTER_MESSAGES", -1 if is_compiled else 2**60)
    rng, ours = random.Random(0), decoder(fake)
    schema = fake.routes["/schemas/ids/1"] = protobuf_schema(inner_fields)
    event, _ = protobuf.ProtobufReader(RegisteredSchema("PROTOBUF", schema["serialized"], {}))._type_of(b"\0")
    assert (() in protobuf_layout.ProtobufLayout(event.DESCRIPTOR).whole) == (inner_fields is SIMPLE)
    messages = [id_prefix(1) + b"\0" + filled(rng, event()).SerializeToString() for _ in range(200)]
    assert plain_share(ours, batch_of(messages)) == 0
    plain_share(ours, batch_of(list(damaged(rng, messages))))
