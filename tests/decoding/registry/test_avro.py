import json
from datetime import UTC, date, datetime, time, timedelta
from io import BytesIO

import fastavro
import pytest

from streamsift.data.row_status import InvalidEvent
from tests.support.registries import avro_bytes, avro_record, natural

LONG_MAX, INT_MAX = 2**63 - 1, 2**31 - 1
FIXED_12 = {"type": "fixed", "name": "Twelve", "size": 12}
CONNECT = {"connect.name": "org.apache.kafka.connect.data.Decimal", "connect.parameters": {"scale": "3"}}


def logical(name, **more):
    return {"logicalType": name} | more


VALUES = [
    ("long", logical("timestamp-millis"), 86_400_001, datetime(1970, 1, 2, 0, 0, 0, 1000, UTC)),
    ("long", logical("local-timestamp-micros"), -1, datetime(1969, 12, 31, 23, 59, 59, 999_999)),
    ("long", logical("timestamp-nanos"), 1_700_000_000 * 10**9, 1_700_000_000 * 10**9),
    *(
        ("long", logical(f"{local}timestamp-{unit}"), never, None)
        for local in ("", "local-")
        for unit, never in (("millis", 9223372036825200000), ("micros", -LONG_MAX - 1), ("nanos", LONG_MAX))
    ),
    ("int", logical("date"), 365, date(1971, 1, 1)),
    ("int", logical("date"), INT_MAX, None),
    ("int", logical("date"), -719_163, None),
    ("int", logical("time-millis"), 3_600_000, time(1)),
    ("int", logical("time-millis"), 86_400_000, None),
    ("long", logical("time-micros"), LONG_MAX, None),
    ("long", {"connect.name": "io.debezium.time.MicroTimestamp"}, 1_700_000_000 * 10**6, 1_700_000_000 * 10**6),
    ("long", {"connect.name": "io.debezium.time.MicroTimestamp"}, -9223372036832400000, None),
    ("int", {"connect.name": "io.debezium.time.Date"}, 2_932_896, 2_932_896),
    ("int", {"connect.name": "io.debezium.time.Date"}, -2_147_472_692, None),
    ("string", logical("uuid"), "", ""),
    ("string", logical("uuid"), "A" * 32, "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa"),
    ("bytes", logical("decimal", precision=4, scale=2), b"\xfb\x2e", -12.34),
    ("bytes", logical("decimal", precision=2, scale=5), b"\x07", 0.00007),
    ("bytes", logical("decimal", precision=1000), b"\x7f" * 300, None),
    ("bytes", logical("decimal", precision=9000), b"\x7f" * 3000, None),
    ("bytes", CONNECT, b"\x04\xd2", 1.234),
    ("bytes", logical("big-decimal"), b"\x04\x04\xd2\x02", 123.4),
    ("bytes", logical("big-decimal"), b"", None),
    (FIXED_12, logical("decimal", precision=20, scale=1), bytes(11) + b"\x0f", 1.5),
    (FIXED_12, logical("duration"), bytes(4) + b"\x02" + bytes(7), timedelta(days=2)),
    (FIXED_12, logical("duration"), b"\xff" * 12, None),
    ("long", logical("our-own"), 7, 7),
]


def test_a_logical_type_gives_its_value_or_missing(fake):
    for base, annotation, written, expected in VALUES:
        declared = (base if isinstance(base, dict) else {"type": base}) | annotation
        payload = avro_bytes(avro_record(v=base, y="int"), {"v": written, "y": 1})
        document = fake.read({"schema": json.dumps(avro_record(v=declared, y="int"))}, payload)
        assert document == {"v": expected, "y": 1}, declared


def test_a_time_is_missing_inside_unions_arrays_maps_and_references(fake):
    def row(inner):
        return avro_record(a={"type": "array", "items": ["null", inner]}, b={"type": "map", "values": "db.Period"})

    period = avro_record("db.Period", end={"type": "int", "logicalType": "date"})
    fake.routes["/subjects/period/versions/2"] = {"schema": json.dumps(period)}
    references = [{"name": "period.avsc", "subject": "period", "version": 2}]
    value = {"a": [None, {"end": INT_MAX}], "b": {"k": {"end": 0}}}
    payload = avro_bytes(row(avro_record("db.Period", end="int")), value)
    document = fake.read({"schema": json.dumps(row("db.Period")), "references": references}, payload)
    assert document == {"a": [None, {"end": None}], "b": {"k": {"end": date(1970, 1, 1)}}}


def test_a_decimal_with_its_own_scale_is_the_number(fake):
    decimal = avro_record("VariableScaleDecimal", scale="int", value="bytes")
    schema = avro_record(a=["null", decimal], b={"type": "array", "items": "VariableScaleDecimal"})
    value = {"a": {"scale": 2, "value": b"\x04\xd2"}, "b": [{"scale": -INT_MAX, "value": b"\x01"}]}
    assert natural(fake.read({"schema": json.dumps(schema)}, avro_bytes(schema, value))) == {"a": 12.34, "b": [None]}


def test_text_that_is_not_utf8_and_a_bad_default_do_not_reject_the_event(fake):
    schema = {"type": "record", "name": "Row", "fields": [{"name": "s", "type": "string", "default": None}]}
    assert fake.read({"schema": json.dumps(schema)}, b"\x04a\xff") == {"s": "a\ufffd"}


def test_bytes_left_over_show_a_wrong_schema_unless_they_are_padding(fake):
    reply = {"schema": json.dumps(avro_record(x="int"))}
    assert fake.read(reply, b"\x06\x00\x00") == {"x": 3}
    with pytest.raises(InvalidEvent, match="2 bytes are left over"):
        fake.read(reply, b"\x06\x02\x02")


def test_other_users_of_fastavro_are_not_affected(fake):
    schema = {"type": "int", "logicalType": "date"}
    assert fake.read({"schema": json.dumps(schema)}, avro_bytes("int", 10**8)) is None
    with pytest.raises(ValueError, match="year"):
        fastavro.schemaless_reader(BytesIO(avro_bytes("int", 10**8)), schema)
