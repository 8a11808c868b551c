"""Protobuf messages of one type as cells, field by field. They hold what `message_value` gives for each message."""

from collections.abc import Container, Sequence
from itertools import compress
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from google.protobuf.timestamp_pb2 import Timestamp

from streamsift.arrays import Indices
from streamsift.data.times.clock import EARLIEST, LATEST
from streamsift.decoding.by_path.table import NULL, OBJECT, Path
from streamsift.decoding.by_path.table_builder import TableBuilder
from streamsift.decoding.registry.protobuf_values import MONEY, collection_value, is_record, message_value

# Protobuf's JSON writes these as their values, and the others as text.
_PLAIN_WRAPPERS = {f"google.protobuf.{name}Value" for name in ("Int32", "UInt32", "Bool", "String")}


def is_timestamp(descriptor: Any) -> bool:
    if descriptor.full_name != "google.protobuf.Timestamp":
        return False
    parts = [(field.name, field.number, field.type, field.has_presence) for field in descriptor.fields]
    return parts == [(field.name, field.number, field.type, False) for field in Timestamp.DESCRIPTOR.fields]


def is_by_field(descriptor: Any) -> bool:
    """Whether such a message's value is an object with just its fields."""
    return is_record(descriptor) and len(descriptor.fields) > 0 and not any(map(_may_hold_money, descriptor.fields))


def add_messages(
    builder: TableBuilder, path: Path, rows: Indices, messages: Sequence[Any], done: Container[Path] = ()
) -> None:
    """The builder already has the paths in `done`."""
    if not messages:
        return
    descriptor = messages[0].DESCRIPTOR
    if is_timestamp(descriptor):
        seconds, nanos = (np.fromiter(map(attrgetter(name), messages), np.int64) for name in ("seconds", "nanos"))
        add_times(builder, path, rows, seconds, nanos)
    elif descriptor.full_name in _PLAIN_WRAPPERS:
        builder.add(path, rows, list(map(attrgetter("value"), messages)))
    elif not is_by_field(descriptor):
        builder.add(path, rows, list(map(message_value, messages)))
    elif builder.mark(path, rows, OBJECT) is not None:
        for field in descriptor.fields:
            if (*path, field.name) not in done:
                _add_field(builder, (*path, field.name), rows, messages, field, done)


def _may_hold_money(field: Any) -> bool:
    """Its currency becomes a field of the message around it."""
    kind = field.message_type
    if kind is not None and kind.GetOptions().map_entry:
        kind = kind.fields_by_name["value"].message_type
    return kind is not None and kind.full_name == MONEY


def _add_field(
    builder: TableBuilder, path: Path, rows: Indices, messages: Sequence[Any], field: Any, done: Container[Path]
) -> None:
    if field.has_presence:
        is_set = list(map(methodcaller("HasField", field.name), messages))
        if not all(is_set):
            mask = np.frombuffer(bytes(is_set), np.bool_)
            builder.mark(path, rows[~mask], NULL)
            rows, messages = rows[mask], list(compress(messages, is_set))
    values = list(map(attrgetter(field.name), messages))
    if values and not (field.has_presence or isinstance(values[0], str | bytes | int | float)):
        builder.add_alike(path, rows, [collection_value(each, field) for each in values])
    elif field.message_type is not None:
        add_messages(builder, path, rows, values, done)
    elif field.enum_type is not None:
        names = {number: each.name for number, each in field.enum_type.values_by_number.items()}
        builder.add(path, rows, list(map(names.get, values, values)))
    elif field.type == field.TYPE_STRING:  # In proto2, one that is not UTF-8 comes as bytes.
        builder.add(path, rows, values)
    else:
        builder.add_alike(path, rows, values)


def add_times(builder: TableBuilder, path: Path, rows: Indices, seconds: Indices, nanos: Indices) -> None:
    """As Protobuf's JSON writes them: with 0, 3, 6 or 9 decimals."""
    is_valid = (seconds >= EARLIEST) & (seconds < LATEST) & (nanos >= 0) & (nanos < 10**9)
    builder.leave(rows[~is_valid])
    whole, codes = np.unique(seconds[is_valid], return_inverse=True)
    texts, nanos = whole.astype("datetime64[s]").astype("S19").tolist(), nanos[is_valid]
    if nanos.any():
        lengths = np.select([nanos % 10**digits == 0 for digits in (9, 6, 3)], [19, 23, 26], 29)
        parts = zip(codes.tolist(), nanos.tolist(), lengths.tolist(), strict=True)
        texts, codes = [(b"%s.%09d" % (texts[at], part))[:end] for at, part, end in parts], np.arange(len(codes))
    builder.add_coded(path, rows[is_valid], codes, b"Z ".join([*texts, b""]).decode().split())
