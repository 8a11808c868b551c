"""A Protobuf message as Python values. A well-known or common type gives its value, or None if it is invalid."""

from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from streamsift.decoding.records import CompositeValue, SchemaRecord
from streamsift.decoding.registry.numbers import decimal_or_missing, finite
from streamsift.decoding.registry.protobuf_imports import find_message_type

MONEY = "google.type.Money"
INVALID_VALUE = (ValueError, ArithmeticError, KeyError, OSError, json_format.Error)


class _Money(CompositeValue):
    """An amount. Its currency is no part of the number, and stays a field beside it."""

    def __init__(self, money: Any) -> None:
        super().__init__({"units": money.units, "nanos": money.nanos}, (money.units * 10**9 + money.nanos) / 10**9)
        self.currency_code = money.currency_code


def message_value(message: Any) -> Any:
    name = message.DESCRIPTOR.full_name
    if name in OWN_CONVERSIONS:
        return OWN_CONVERSIONS[name](message)
    if name.startswith("google.protobuf."):
        return _value_or_missing(json_format.MessageToDict, message)
    record = _record(message)
    if name == "confluent.type.Decimal" or (name.endswith(".VariableScaleDecimal") and "scale" in record):
        return decimal_or_missing(record.get("value"), record["scale"])
    if name in COMPOSITE_TYPES:
        return CompositeValue(record, _value_or_missing(COMPOSITE_TYPES[name], message))
    return record


def is_record(descriptor: Any) -> bool:
    """Whether `message_value` gives just the fields of such a message."""
    name = descriptor.full_name
    is_known = name in OWN_CONVERSIONS or name in COMPOSITE_TYPES or name.startswith("google.protobuf.")
    return not (is_known or name == "confluent.type.Decimal" or name.endswith(".VariableScaleDecimal"))


def collection_value(items: Any, field: Any) -> dict[Any, Any] | list[Any]:
    """The value of a map or a repeated field."""
    if isinstance(items, Mapping):
        return {key: _single_value(items[key], field.message_type.fields_by_name["value"]) for key in items}
    return [_single_value(item, field) for item in items]


def _record(message: Any) -> SchemaRecord:
    """Every declared field. Protobuf does not send a zero or a false, and those are values, not missing ones."""
    record, non_nullable = SchemaRecord(), []
    for field in message.DESCRIPTOR.fields:
        name = field.name
        value = getattr(message, name)
        if field.has_presence:
            record[name] = _single_value(value, field) if message.HasField(name) else None
        elif isinstance(value, str | bytes | int | float):
            record[name] = _single_value(value, field)
            non_nullable.append(name)
        else:
            record[name] = collection_value(value, field)
        if field.message_type is not None:
            record.update(_currencies(name, record[name]))
    record.non_nullable = frozenset(non_nullable)
    return record


def _currencies(name: str, value: Any) -> dict[str, str]:
    """The currency of an amount, or of each in a list or map, under its flat name."""
    if isinstance(value, _Money):
        return {f"{name}.currency_code": value.currency_code}
    items = enumerate(value) if isinstance(value, list) else value.items() if type(value) is dict else ()
    return {f"{name}.{key}.currency_code": item.currency_code for key, item in items if isinstance(item, _Money)}


def _single_value(value: Any, field: Any) -> Any:
    if field.enum_type is not None and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return value if field.message_type is None else message_value(value)


def _value_or_missing(convert: Callable[[Any], Any], message: Any) -> Any:
    try:
        return convert(message)
    except INVALID_VALUE:
        return None


def _any(message: Any) -> dict[str, Any]:
    """Laid out as in Protobuf's JSON. Of a type that the schema does not have, only the name is known."""
    if not message.type_url:
        return {}
    try:
        descriptor = find_message_type(message.DESCRIPTOR.file.pool, message.type_url.rpartition("/")[2])
        content = message_value(GetMessageClass(descriptor).FromString(message.value))
    except (KeyError, DecodeError):
        return {"@type": message.type_url}
    if not isinstance(content, SchemaRecord):
        return {"@type": message.type_url, "value": content}
    content["@type"] = message.type_url
    return content


def _json_value(message: Any) -> Any:
    kind = message.WhichOneof("kind")
    if kind in (None, "null_value"):
        return None
    value = getattr(message, kind)
    if kind == "number_value":
        return int(value) if value.is_integer() else finite(value)
    return message_value(value) if kind in ("struct_value", "list_value") else value


def _field_mask(message: Any) -> Any:
    """Protobuf's JSON has no form for a path with a capital letter."""
    return _value_or_missing(json_format.MessageToDict, message) or ",".join(message.paths)


def _time_of_day(message: Any) -> time:
    return time(message.hours, message.minutes, message.seconds, message.nanos // 1_000)


def _date(message: Any) -> date:
    return date(message.year, message.month, message.day)


def _date_time(message: Any) -> datetime:
    zone: tzinfo | None = None
    if message.HasField("utc_offset"):
        zone = timezone(timedelta(seconds=message.utc_offset.seconds))
    elif message.HasField("time_zone"):
        zone = ZoneInfo(message.time_zone.id)
    return datetime.combine(_date(message), _time_of_day(message), zone)


OWN_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Any": _any,
    "google.protobuf.FieldMask": _field_mask,
    "google.protobuf.ListValue": lambda message: [_json_value(item) for item in message.values],
    "google.protobuf.Struct": lambda message: {key: _json_value(item) for key, item in sorted(message.fields.items())},
    "google.protobuf.Value": _json_value,
    MONEY: _Money,
}
COMPOSITE_TYPES: dict[str, Callable[[Any], Any]] = {
    "google.type.Date": _date,
    "google.type.DateTime": _date_time,
    "google.type.Decimal": lambda message: finite(float(message.value)),
    "google.type.Fraction": lambda message: message.numerator / message.denominator,
    "google.type.TimeOfDay": _time_of_day,
}
