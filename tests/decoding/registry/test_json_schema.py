import json

import pytest

from tests.support.registries import natural
from tests.support.simulation import messages
from tests.support.streams import Online, column, having, people

TEXT = "BNI="  # 1234


def decimal(scale):
    title = "org.apache.kafka.connect.data.Decimal"
    return {"type": "number", "title": title, "connect.type": "bytes", "connect.parameters": {"scale": str(scale)}}


def optional(schema):
    return {"oneOf": [{"type": "null"}, schema]}


def record(**properties):
    return {"type": "object", "properties": properties}


def registered(schema, **more):
    return {"schemaType": "JSON", "schema": json.dumps(schema)} | more


VARIABLE = record(scale={"type": "integer"}, value={"type": "string"})
VARIABLE["title"] = "io.debezium.data.VariableScaleDecimal"
CASES = {
    "plain": (decimal(2), TEXT, 12.34),
    "negative": (decimal(0), "/w==", -1),
    "written as a number": (decimal(2), 12.34, 12.34),
    "written as digits": (decimal(2), "12.34", 12.34),
    "unreadable": (decimal(2), "???", None),
    "empty": (decimal(2), "", None),
    "nested and optional": (optional(record(a=optional(decimal(1)))), {"a": TEXT, "b": TEXT}, {"a": 123.4, "b": TEXT}),
    "array": ({"type": "array", "items": optional(decimal(3))}, [TEXT, None], [1.234, None]),
    "tuple": ({"items": [{"type": "string"}, decimal(3)]}, [TEXT, TEXT, TEXT], [TEXT, 1.234, TEXT]),
    "map": (record(id={}) | {"additionalProperties": decimal(2)}, {"k": TEXT, "id": TEXT}, {"k": 12.34, "id": TEXT}),
    "definition": ({"$ref": "#/definitions/money"}, TEXT, 0.1234),
    "recursive": (
        record(a=decimal(1), next={"$ref": "#id1"}) | {"$id": "#id1"},
        {"next": {"next": {"a": TEXT}}},
        {"next": {"next": {"a": 123.4}}},
    ),
    "a reference to itself": ({"$ref": "#/properties/v"}, TEXT, TEXT),
    "a reference that is not registered": ({"$ref": "other.json"}, TEXT, TEXT),
    "own scale": (optional(VARIABLE), {"scale": 3, "value": TEXT}, 1.234),
    "two scales": ({"oneOf": [decimal(1), decimal(2)]}, TEXT, TEXT),
    "text or decimal": ({"oneOf": [{"type": "string"}, decimal(2)]}, TEXT, TEXT),
}


@pytest.mark.parametrize(("schema", "written", "expected"), CASES.values(), ids=CASES)
def test_a_decimal_is_read_where_the_schema_leaves_no_doubt(fake, schema, written, expected):
    whole = record(v=schema) | {"definitions": {"money": decimal(4)}}
    assert natural(fake.read(registered(whole), json.dumps({"v": written}).encode())) == {"v": expected}


def test_the_scale_can_be_in_another_subject(fake):
    price = record(net={"$ref": "#/$defs/amount"}) | {"$defs": {"amount": decimal(2)}}
    fake.routes["/subjects/price/versions/1"] = registered(price)
    references = [
        {"name": name, "subject": name.removesuffix(".json"), "version": 1} for name in ("price.json", "gone")
    ]
    schema = registered(record(price={"$ref": "price.json"}), references=references)
    assert fake.read(schema, b'{"price": {"net": "BNI="}}') == {"price": {"net": 12.34}}


def test_the_schemas_id_can_be_in_a_header(fake):
    fake.routes["/schemas/ids/1"] = registered(record(price=decimal(2)))
    online = Online(having(people(400), price=lambda index, _: index / 10), registry={"url": fake.url})
    batch = messages(having(people(3), price=TEXT), headers=(("__value_schema_id", b"\0\0\0\0\1"),))
    assert column(online.encode(batch), "price") == [12.34] * 3


def test_json_with_a_header_left_from_another_format_is_plain_json(fake):
    fake.routes["/schemas/ids/1"] = {"schema": '"string"'}
    for header in (b"\0\0\0\0\1", b"\0\0\0\0\2", b"junk"):
        assert fake.deserialize(b'{"x": 1}', headers=[("__value_schema_id", header)]) == ({"x": 1}, "JSON")
