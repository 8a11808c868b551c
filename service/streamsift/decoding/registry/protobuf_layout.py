"""Which fields of a Protobuf type the compiled loop reads, and their cells. They are those of `message_value`."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.descriptor_pb2 import DescriptorProto
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask
from streamsift.data.numbers.compiled import PADDING
from streamsift.data.text_search import CACHE_BITS, NODE, START, STOP
from streamsift.decoding.by_path.table import NULL, OBJECT, Path
from streamsift.decoding.by_path.table_builder import TableBuilder
from streamsift.decoding.registry import protobuf_scanner as scanner
from streamsift.decoding.registry.protobuf_columns import add_times, is_by_field, is_timestamp

MAX_FIELD_NUMBER, MAX_NODES, MAX_DEPTH = 5_000, 2_500, 8
MAX_BYTES = 2**31  # of one batch, so that 32 bits hold a place in it
# For each type of number: its wire type, and the type that its lowest bits have.
NUMBERS: dict[int, tuple[int, type[np.number]]] = {
    Field.TYPE_DOUBLE: (scanner.FIXED_64, np.float64),
    Field.TYPE_FLOAT: (scanner.FIXED_32, np.float32),
    Field.TYPE_FIXED64: (scanner.FIXED_64, np.uint64),
    Field.TYPE_FIXED32: (scanner.FIXED_32, np.uint32),
    Field.TYPE_SFIXED64: (scanner.FIXED_64, np.int64),
    Field.TYPE_SFIXED32: (scanner.FIXED_32, np.int32),
    **dict.fromkeys([Field.TYPE_INT64, Field.TYPE_SINT64], (scanner.VARINT, np.int64)),
    **dict.fromkeys([Field.TYPE_INT32, Field.TYPE_SINT32, Field.TYPE_ENUM], (scanner.VARINT, np.int32)),
    **dict.fromkeys([Field.TYPE_UINT64, Field.TYPE_BOOL], (scanner.VARINT, np.uint64)),
    Field.TYPE_UINT32: (scanner.VARINT, np.uint32),
}


class ProtobufLayout:
    """Reads singular numbers, texts, times and messages. It passes over other fields, such as lists and maps."""

    def __init__(self, descriptor: Any) -> None:
        self._fields: list[Any] = [None]  # by node
        self._paths: list[Path] = [()]
        self._entries = [[0] * scanner.NODE_ENTRIES]
        self._by_number: list[int] = []
        self._oneofs: list[list[int]] = []
        self.whole: set[Path] = set()  # the paths of which it reads everything
        if _can_scan(descriptor):
            self._add_message(0, descriptor)
        self._arrays = np.array(self._entries, np.uint32), np.array(self._by_number, np.uint32)

    def _add_message(self, node: int, descriptor: Any) -> None:
        first, count = len(self._by_number), 1 + max(field.number for field in descriptor.fields)
        self._entries[node][scanner.FIELDS_FROM], self._entries[node][scanner.FIELD_COUNT] = first, count
        self._by_number += [0] * count
        has_room = len(self._paths[node]) < MAX_DEPTH and len(self._fields) < MAX_NODES
        chosen = {field.name for field in descriptor.fields if _is_read(field, has_room)}
        for oneof in descriptor.oneofs:  # A later member clears an earlier one, so all of them must be seen.
            if not chosen.issuperset(names := [field.name for field in oneof.fields]):
                chosen.difference_update(names)
        for field in (field for field in descriptor.fields if field.name in chosen):
            child = self._by_number[first + field.number] = len(self._fields)
            self._fields.append(field)
            self._paths.append((*self._paths[node], field.name))
            self._entries.append([0] * scanner.NODE_ENTRIES)
            self._entries[child][scanner.PARENT] = node
            self._entries[child][scanner.WIRE_TYPE] = NUMBERS.get(field.type, [scanner.DELIMITED])[0]
            if field.message_type is None:
                self.whole.add(self._paths[child])
            else:
                self._add_message(child, field.message_type)
        oneofs = (each.fields for each in descriptor.oneofs if len(each.fields) > 1 and each.fields[0].name in chosen)
        self._oneofs += [[self._by_number[first + field.number] for field in fields] for fields in oneofs]
        if all((*self._paths[node], field.name) in self.whole for field in descriptor.fields):
            self.whole.add(self._paths[node])

    def add_all(self, builder: TableBuilder, rows: Indices, payloads: Sequence[bytes], skip: int) -> None:
        """Each payload's message starts after `skip` bytes."""
        data, shape = b"".join([*payloads, 2 * PADDING]), (len(self._fields), len(rows))
        ends = np.fromiter(map(len, payloads), np.intp, len(payloads)).cumsum()
        fits, is_set, bits = np.zeros(len(rows), np.bool_), np.zeros(shape, np.bool_), np.zeros(shape, np.uint64)
        values, cache = np.empty((min(bits.size, len(data)) + 1, 4), np.uint32), np.zeros(2**CACHE_BITS, np.uint32)
        values[0] = 0
        layout = self._arrays[0].copy(), self._arrays[1]  # The kernel counts in the first.
        if len(data) < MAX_BYTES:
            count = scanner.scan(np.frombuffer(data, np.uint8), ends, skip, *layout, fits, is_set, bits, values, cache)
            values = values[1:count]
        for members in self._oneofs:
            fits &= is_set[members].sum(axis=0) <= 1
        builder.leave(rows[~fits])
        is_set[0] = fits
        builder.mark((), rows[fits], OBJECT)
        reached = {0}  # the messages that some row has, but for times, which are read whole
        for node in range(1, len(self._fields)):
            field, path, parent = self._fields[node], self._paths[node], self._entries[node][scanner.PARENT]
            if parent not in reached:
                continue
            if field.has_presence:
                is_set[node] &= is_set[parent]
                builder.mark(path, rows[is_set[parent] & ~is_set[node]], NULL)
            is_given = is_set[node if field.has_presence else parent]
            given = slice(None) if is_given.all() else np.flatnonzero(is_given)
            if field.type in NUMBERS:
                _add_numbers(builder, path, rows[given], _numbers(bits[node][given], field), field)
            elif field.message_type is None:
                own = np.flatnonzero(values[:, NODE] == node)
                raw = [data[a:b] for a, b in zip(values[own, START].tolist(), values[own, STOP].tolist(), strict=True)]
                codes = np.where(is_set[node], bits[node].view(np.intp), len(raw))[given]
                _add_texts(builder, path, rows[given], codes, [*raw, b""], field)
            elif is_timestamp(field.message_type):
                seconds, nanos = (_numbers(bits[at][given], self._fields[at]) for at in (node + 1, node + 2))
                add_times(builder, path, rows[given], seconds, nanos)
            elif builder.mark(path, rows[given], OBJECT) is not None:
                reached.add(node)

    @property
    def is_empty(self) -> bool:
        return len(self._fields) == 1


def warm() -> None:
    ProtobufLayout(DescriptorProto.ReservedRange.DESCRIPTOR).add_all(TableBuilder(1), np.arange(1), [b""], 0)


def _can_scan(descriptor: Any) -> bool:
    numbers = [field.number for field in descriptor.fields]
    return is_by_field(descriptor) and max(numbers) <= MAX_FIELD_NUMBER and not descriptor.is_extendable


def _is_read(field: Any, has_room: bool) -> bool:
    if _is_repeated(field) or field.type == Field.TYPE_GROUP or (field.enum_type and field.enum_type.is_closed):
        return False
    kind = field.message_type
    return kind is None or (has_room and (is_timestamp(kind) or _can_scan(kind)))


def _is_repeated(field: Any) -> bool:
    """Protobuf 6.31 brought `is_repeated`, and 7 took `label` away."""
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == Field.LABEL_REPEATED)


def _numbers(bits: NDArray[np.uint64], field: Any) -> NDArray[Any]:
    kind = np.dtype(NUMBERS[field.type][1])
    lowest: NDArray[Any] = bits.astype(f"u{kind.itemsize}", copy=False)
    if field.type in (Field.TYPE_SINT32, Field.TYPE_SINT64):
        lowest = (lowest >> 1) ^ -(lowest & 1)
    return lowest.view(kind)


def _add_numbers(builder: TableBuilder, path: Path, rows: Indices, numbers: NDArray[Any], field: Any) -> None:
    if field.type == Field.TYPE_BOOL:
        builder.add_coded(path, rows, (numbers != 0).astype(np.intp), [False, True])
        return
    if field.enum_type is not None:
        named = field.enum_type.values_by_number
        distinct, codes = np.unique(numbers, return_inverse=True)
        names = [named[number].name if number in named else None for number in distinct.tolist()]
        is_named: Mask = np.array([name is not None for name in names], np.bool_)[codes]
        builder.add_coded(path, rows[is_named], codes[is_named], names)
        rows, numbers = rows[~is_named], numbers[~is_named]
    builder.add_numbers(path, rows, numbers)


def _add_texts(builder: TableBuilder, path: Path, rows: Indices, codes: Indices, raw: list[bytes], field: Any) -> None:
    if field.type == Field.TYPE_BYTES:
        raw = list(map(b64encode, raw))
    try:
        texts = list(map(bytes.decode, raw))
    except UnicodeDecodeError:
        texts = [each.decode(errors="replace") for each in raw]
        builder.leave(rows[np.array([text.encode() != each for text, each in zip(texts, raw, strict=True)])[codes]])
    builder.add_coded(path, rows, codes, texts)
