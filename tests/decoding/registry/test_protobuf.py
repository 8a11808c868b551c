import base64
import math
from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import pytest
from confluent_kafka.schema_registry.confluent.types import decimal_pb2 as confluent_decimal
from google.protobuf import any_pb2, duration_pb2, empty_pb2, field_mask_pb2, struct_pb2, text_format, timestamp_pb2
from google.protobuf import wrappers_pb2 as wrappers
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.type import date_pb2, datetime_pb2, decimal_pb2, fraction_pb2, latlng_pb2, money_pb2, timeofday_pb2

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.known_names import KnownNames
from streamsift.settings.events import EventSettings
from tests.support.registries import id_prefix, natural
from tests.support.streams import Model

FIRST_TYPE = b"\x00"
DETAILS = 'message_type { name: "Details" field { name: "item_count" number: 1 type: TYPE_INT64 } }'


def proto(text):
    file = text_format.Parse(f'syntax: "proto3" package: "shop" {text}', FileDescriptorProto())
    return {"schemaType": "PROTOBUF", "serialized": base64.b64encode(file.SerializeToString()).decode()}


def holding(message, label="OPTIONAL", more=""):
    """A schema whose field `v` has the message's type, and a payload with the message in it."""
    kind, body = message.DESCRIPTOR, message.SerializeToString()
    field = f'name: "v" number: 1 type: TYPE_MESSAGE type_name: ".{kind.full_name}" label: LABEL_{label}'
    imported = kind.file.name.replace("confluent/types/", "confluent/type/")
    assert len(body) < 128
    schema = proto(f'dependency: "{imported}" message_type {{ name: "Event" field {{ {field} }} {more} }} {DETAILS}')
    return schema, FIRST_TYPE + bytes([10, len(body)]) + body


def packed(name, value):
    return any_pb2.Any(type_url=f"types/{name}", value=value)


def struct(**values):
    message = struct_pb2.Struct()
    message.update(values)
    return message


VALUES = [
    (timestamp_pb2.Timestamp(seconds=86_400), "1970-01-02T00:00:00Z"),
    (timestamp_pb2.Timestamp(seconds=2**63 - 1), None),
    (timestamp_pb2.Timestamp(seconds=1, nanos=-5), None),
    (duration_pb2.Duration(seconds=1, nanos=500_000_000), "1.500s"),
    (duration_pb2.Duration(seconds=2**62), None),
    (wrappers.DoubleValue(), 0),
    (wrappers.BoolValue(value=True), True),
    (wrappers.StringValue(value="red"), "red"),
    (struct(a=math.nan, b=[1.5, math.inf, None], c={"d": "e"}), {"a": None, "b": [1.5, None, None], "c": {"d": "e"}}),
    (struct_pb2.Value(), None),
    (struct_pb2.Value(number_value=math.nan), None),
    (field_mask_pb2.FieldMask(paths=["user.first_name", "age"]), "user.firstName,age"),
    (field_mask_pb2.FieldMask(paths=["firstName"]), "firstName"),
    (empty_pb2.Empty(), {}),
    (any_pb2.Any(), {}),
    (packed("shop.Details", b"\x08\x03"), {"@type": "types/shop.Details", "item_count": 3}),
    (packed("shop.Details", b"\xff"), {"@type": "types/shop.Details"}),
    (packed("other.Unknown", b"\x08\x03"), {"@type": "types/other.Unknown"}),
    (packed("google.protobuf.Int32Value", b"\x08\x03"), {"@type": "types/google.protobuf.Int32Value", "value": 3}),
    (date_pb2.Date(year=2024, month=2, day=29), date(2024, 2, 29)),
    (date_pb2.Date(month=2, day=29), None),
    (date_pb2.Date(year=292_278_994, month=8, day=17), None),
    (timeofday_pb2.TimeOfDay(hours=13, minutes=5, nanos=2_000), time(13, 5, 0, 2)),
    (timeofday_pb2.TimeOfDay(hours=24), None),
    (
        datetime_pb2.DateTime(year=2024, month=1, day=2, hours=3, utc_offset={"seconds": -3600}),
        datetime(2024, 1, 2, 3, tzinfo=timezone(timedelta(hours=-1))),
    ),
    (datetime_pb2.DateTime(year=2024, month=1, day=2, time_zone={"id": "No/Where"}), None),
    (decimal_pb2.Decimal(value="-2.5e2"), -250),
    (decimal_pb2.Decimal(), None),
    (decimal_pb2.Decimal(value="1e999"), None),
    (fraction_pb2.Fraction(numerator=3, denominator=4), 0.75),
    (fraction_pb2.Fraction(numerator=3), None),
    (latlng_pb2.LatLng(latitude=52.5), {"latitude": 52.5, "longitude": 0}),
    (confluent_decimal.Decimal(value=b"\xfb\x2e", scale=2), -12.34),
    (confluent_decimal.Decimal(value=b"\x01", scale=-(2**31)), None),
]


def test_a_well_known_or_common_type_gives_its_value_or_missing(fake):
    for message, expected in VALUES:
        assert natural(fake.read(*holding(message))) == {"v": expected}, message.DESCRIPTOR.full_name


def test_money_is_its_amount_and_its_currency_and_keeps_its_parts(fake):
    money = money_pb2.Money(currency_code="EUR", units=-1, nanos=-750_000_000)
    document = fake.read(*holding(money))
    assert natural(document) == {"v": -1.75, "v.currency_code": "EUR"}
    assert dict(document["v"]) == {"units": -1, "nanos": -750_000_000}
    assert natural(fake.read(*holding(money, "REPEATED"))) == {"v": [-1.75], "v.0.currency_code": "EUR"}


def test_a_record_names_the_fields_that_cannot_be_null(fake):
    schema = proto("""message_type { name: "Event"
        field { name: "plain" number: 1 type: TYPE_BOOL }
        field { name: "maybe" number: 2 type: TYPE_BOOL oneof_index: 0 proto3_optional: true }
        field { name: "many" number: 3 type: TYPE_BOOL label: LABEL_REPEATED }
        field { name: "inner" number: 4 type: TYPE_MESSAGE type_name: ".shop.Event" }
        oneof_decl { name: "_maybe" } }""")
    document = fake.read(schema, FIRST_TYPE + b"\x22\x00")
    assert document["inner"] == {"plain": False, "maybe": None, "many": [], "inner": None}
    assert document.non_nullable == document["inner"].non_nullable == {"plain"}


def test_the_type_is_found_by_nested_indexes_or_by_apicurios_name(fake):
    nested = 'nested_type { name: "Inner" field { name: "n" number: 1 type: TYPE_INT32 } }'
    schema = proto(f'{DETAILS} message_type {{ name: "Outer" {nested} }}')
    assert fake.read(schema, b"\x04\x02\x00" + b"\x08\x05") == {"n": 5}
    assert fake.read(schema, b"\x09\x0a\x07Details" + b"\x08\x05") == {"item_count": 5}
    for indexes in (b"", b"\x01", b"\x02\x01", b"\x02\x04"):
        with pytest.raises(InvalidEvent, match="index"):
            fake.read(schema, indexes)


def test_an_import_is_fetched_from_the_context_of_its_schema(fake):
    fake.routes["/subjects/:.eu:shop/details.proto/versions/1"] = proto(DETAILS)
    field = 'field { name: "v" number: 1 type: TYPE_MESSAGE type_name: ".shop.Details" }'
    schema = proto(f'dependency: "details.proto" message_type {{ name: "Event" {field} }}')
    schema["references"] = [{"name": "details.proto", "subject": "shop/details.proto", "version": 1}]
    document = fake.read(schema | {"subject": ":.eu:events-value"}, FIRST_TYPE + b"\x0a\x02\x08\x05")
    assert document == {"v": {"item_count": 5}}


def test_a_model_has_the_amount_unless_a_setting_names_a_part(fake):
    random, stream = np.random.default_rng(0), []
    for cents in random.integers(10_000, size=600).tolist():
        currency = "USD" if random.random() < 0.3 else "EUR"
        money = money_pb2.Money(currency_code=currency, units=cents // 100, nanos=cents % 100 * 10**7)
        fake.routes["/schemas/ids/1"], payload = holding(money, more='field { name: "y" number: 2 type: TYPE_BOOL }')
        stream.append(id_prefix(1) + payload + bytes([16, int(random.logistic(cents / 2_000 - 2.5) > 0)]))
    update = Model(stream, registry={"url": fake.url}).update
    assert (update.n_events, update.inclusion_probabilities.keys()) == (600, {"v", "v.currency_code=USD"})
    assert update.inclusion_probabilities["v"] > 0.99
    in_parts = Model(stream, events={"numeric": ["v.units"]}, registry={"url": fake.url}).update
    assert in_parts.inclusion_probabilities.keys() == {"v.units", "v.nanos", "v.currency_code=USD"}


def test_an_amount_stays_in_parts_for_a_model_that_knows_a_part(fake):
    document = fake.read(*holding(money_pb2.Money(currency_code="EUR", units=2, nanos=500_000_000)))
    for known, expected in ("v.units", {"v.units": 2, "v.nanos": 500_000_000}), ("v.currency_code", {"v": 2.5}):
        flattener = Flattener(EventSettings(), lambda _: True, KnownNames([known]))
        assert flattener.flatten(document) == expected | {"v.currency_code": "EUR"}
