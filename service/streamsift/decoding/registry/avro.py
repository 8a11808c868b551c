"""Avro payloads. A logical type gives its value, or None where Python cannot hold it."""

import json
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any
from uuid import UUID

import fastavro
from fastavro.read import LOGICAL_READERS
from fastavro.repository import AbstractSchemaRepository, SchemaRepositoryError
from fastavro.schema import load_schema

from streamsift.data.times.declared import declared_time
from streamsift.decoding.decimals import DECIMAL
from streamsift.decoding.registry.client import RegisteredSchema
from streamsift.decoding.registry.numbers import connect_scale, decimal_or_missing, variable_decimal

# fastavro has one table of logical types for the whole process. Ours have their own names, and leave its own alone.
OWN = "streamsift:"
DAYS = range(-719_162, 2_932_897)  # the years 1 to 9999, counted from 1970
POSTGRES_INFINITY = 9_223_372_036_825_200_000
NANOSECONDS = range(1 - POSTGRES_INFINITY, POSTGRES_INFINITY)
# Times that stay numbers. Outside its range such a time stands for "never", and would be rejected as an outlier.
TIME_RANGES = {
    "timestamp-nanos": NANOSECONDS,
    "local-timestamp-nanos": NANOSECONDS,
    "io.debezium.time.Date": DAYS,
    "io.debezium.time.Timestamp": range(DAYS.start * 86_400_000, DAYS.stop * 86_400_000),
    "io.debezium.time.MicroTimestamp": range(DAYS.start * 86_400_000_000, DAYS.stop * 86_400_000_000),
    "io.debezium.time.NanoTimestamp": NANOSECONDS,
}

Conversion = Callable[[Any, dict[str, Any]], Any]


class AvroReader:
    """Reads the payloads of one writer's schema."""

    format_name = "Avro"

    def __init__(self, schema: RegisteredSchema) -> None:
        self._schema = load_schema("", repo=_References(schema))

    def read(self, payload: bytes) -> Any:
        stream = BytesIO(payload)
        document = fastavro.schemaless_reader(stream, self._schema, None, handle_unicode_errors="replace")
        # Avro has no tags, so a wrong schema often reads without an error. Some producers pad their buffers.
        if rest := stream.read().rstrip(b"\0\n"):
            raise ValueError(f"{len(rest):,} bytes are left over")
        return document


class _References(AbstractSchemaRepository):
    """The named types that a schema refers to. The schema itself has the empty name."""

    def __init__(self, schema: RegisteredSchema) -> None:
        self._texts = {"": schema.text} | schema.references
        for text in schema.references.values():
            if isinstance(named := _parsed(text), dict) and "name" in named:
                is_full = "." in named["name"] or not named.get("namespace")
                self._texts[named["name"] if is_full else f"{named['namespace']}.{named['name']}"] = text

    def load(self, name: str) -> Any:
        if name not in self._texts:
            raise SchemaRepositoryError(f"The type {name} is not registered")
        return _with_own_types(_parsed(self._texts[name]))


def _parsed(text: str) -> Any:
    schema = json.loads(text)
    return {"type": schema} if isinstance(schema, str) else schema


def _with_own_types(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_with_own_types(branch) for branch in schema]
    if not isinstance(schema, dict):
        return schema
    # A writer's defaults are never used, and fastavro refuses some that Java accepts.
    own = {key: value for key, value in schema.items() if key != "default"}
    own |= {key: _with_own_types(own[key]) for key in ("type", "fields", "items", "values") if key in own}
    logical_type = own.get("logicalType") or own.get("connect.name")
    if logical_type == DECIMAL and connect_scale(own) is not None:
        logical_type, own["scale"] = "decimal", connect_scale(own)
    if own.get("type") == "record" and _is_variable_decimal(own["fields"]):
        logical_type = "variable-decimal"
    return own | {"logicalType": f"{OWN}{logical_type}"} if logical_type else own


def _is_variable_decimal(fields: list[dict[str, Any]]) -> bool:
    types = {field["name"]: field["type"] for field in fields}
    return types.keys() == {"scale", "value"} and types["value"] in ("bytes", {"type": "bytes"})


def _decimal(unscaled: bytes, schema: dict[str, Any]) -> float | None:
    return decimal_or_missing(unscaled, schema.get("scale", 0))


def _big_decimal(encoded: bytes, _: object) -> float | None:
    stream = BytesIO(encoded)
    unscaled = fastavro.schemaless_reader(stream, "bytes", None)
    return decimal_or_missing(unscaled, fastavro.schemaless_reader(stream, "int", None))


def _uuid(text: str, _: object) -> str:
    try:
        return str(UUID(text))
    except ValueError:
        return text


def _time_within(name: str, times: range, count: int, _: object) -> int | None:
    return declared_time(count, name) if count in times else None


def _as_fastavro(read: Callable[..., Any], value: Any, schema: dict[str, Any]) -> Any:
    return read(value, schema, None)


def _value_or_missing(convert: Conversion, value: Any, schema: dict[str, Any], _: object) -> Any:
    try:
        return convert(value, schema)
    except (ValueError, ArithmeticError, EOFError, IndexError):
        return None


def _register_own_types() -> None:
    conversions: dict[str, Any] = {name: partial(_as_fastavro, read) for name, read in LOGICAL_READERS.items()}
    conversions |= {"bytes-decimal": _decimal, "fixed-decimal": _decimal, "bytes-big-decimal": _big_decimal}
    conversions |= {"string-uuid": _uuid, "record-variable-decimal": lambda parts, _: variable_decimal(parts)}
    for name, times in TIME_RANGES.items():
        conversions[f"{'int' if times is DAYS else 'long'}-{name}"] = partial(_time_within, name, times)
    for name, convert in conversions.items():
        LOGICAL_READERS[name.replace("-", f"-{OWN}", 1)] = partial(_value_or_missing, convert)


_register_own_types()
