"""Protobuf payloads, parsed by message classes that are built from the registered schema."""

import re
from base64 import b64decode
from collections.abc import Container, Sequence
from io import BytesIO
from itertools import compress, repeat
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass

from streamsift.arrays import Indices
from streamsift.decoding.by_path.table import Path
from streamsift.decoding.by_path.table_builder import TableBuilder, read_each
from streamsift.decoding.registry.client import RegisteredSchema
from streamsift.decoding.registry.protobuf_columns import add_messages
from streamsift.decoding.registry.protobuf_imports import built_in_file
from streamsift.decoding.registry.protobuf_values import message_value

if TYPE_CHECKING:
    from streamsift.decoding.registry.protobuf_layout import ProtobufLayout

COMPILED_AFTER_MESSAGES = 3_000
ROOT_FILE = "registered schema"
# In place of message indexes, Apicurio writes a length and then a message whose field 1 is the type's name.
APICURIO_TYPE_NAME = re.compile(rb"(.)\n(.)(?=[A-Za-z_])", re.DOTALL)


class ProtobufReader:
    """Reads the payloads of one .proto file, whichever of its message types they have."""

    format_name = "Protobuf"

    def __init__(self, schema: RegisteredSchema) -> None:
        self._pool, self._added = DescriptorPool(), set[str]()
        self._texts = schema.references | {ROOT_FILE: schema.text}
        self._file = self._add(ROOT_FILE)
        self._classes: dict[str, Any] = {}
        self._layouts: dict[str, ProtobufLayout] = {}
        self._count = 0

    def read(self, payload: bytes) -> Any:
        message_class, start = self._type_of(payload)
        return message_value(message_class.FromString(payload[start:]))

    def add_all(self, builder: TableBuilder, rows: Indices, payloads: Sequence[bytes]) -> None:
        """Those of the middle payload's type, which is all of them in most topics."""
        sample = payloads[len(payloads) // 2]
        try:
            message_class, start = self._type_of(sample)
        except (ValueError, KeyError):
            return
        is_alike = list(map(bytes.startswith, payloads, repeat(sample[:start])))
        if start > 1:  # Indexes may also be the start of a type's name, and a name may depend on the next byte.
            named = self._named_type(sample)
            is_alike = [
                alike and self._named_type(each) == named for alike, each in zip(is_alike, payloads, strict=True)
            ]
        rows, payloads = rows[np.frombuffer(bytes(is_alike), np.bool_)], list(compress(payloads, is_alike))
        done: Container[Path] = ()
        if layout := self._layout(message_class.DESCRIPTOR, len(payloads)):
            layout.add_all(builder, rows, payloads, start)
            done = layout.whole
        if () not in done:
            bodies = list(map(itemgetter(slice(start, None)), payloads))
            read, messages = read_each(message_class.FromString, rows, bodies)
            builder.leave(np.setdiff1d(rows, read, assume_unique=True))
            add_messages(builder, (), read, messages, done)

    def _layout(self, descriptor: Any, count: int) -> "ProtobufLayout | None":
        """None while the stream is short, or the compiled loop is not ready."""
        if self._count <= COMPILED_AFTER_MESSAGES:
            self._count += count
            return None
        from streamsift.compiling.background import is_ready
        from streamsift.decoding.registry.protobuf_layout import ProtobufLayout, warm

        if descriptor.full_name not in self._layouts:
            self._layouts[descriptor.full_name] = ProtobufLayout(descriptor)
        layout = self._layouts[descriptor.full_name]
        return layout if not layout.is_empty and is_ready(warm) else None

    def _type_of(self, payload: bytes) -> tuple[Any, int]:
        """The payload's message class, and where the message starts."""
        name, start = self._named_type(payload) or self._indexed_type(payload)
        if name not in self._classes:
            full_name = f"{self._file.package}.{name}".lstrip(".")
            self._classes[name] = GetMessageClass(self._pool.FindMessageTypeByName(full_name))
        return self._classes[name], start

    def _add(self, name: str) -> Any:
        """Add a file to the pool, after those that it imports."""
        self._added.add(name)
        serialized = b64decode(self._texts[name]) if name in self._texts else built_in_file(name)
        file = FileDescriptorProto.FromString(serialized)
        file.name = name
        for imported in file.dependency:
            if imported not in self._added:
                self._add(imported)
        self._pool.Add(file)
        return file

    def _named_type(self, payload: bytes) -> tuple[str, int] | None:
        if (match := APICURIO_TYPE_NAME.match(payload)) and payload[0] == payload[2] + 2:
            end = payload[0] + 1
            if (name := payload[match.end() : end].decode(errors="replace")).isidentifier():
                return name, end
        return None

    def _indexed_type(self, payload: bytes) -> tuple[str, int]:
        """Confluent writes a count, and the type's index at each level of nesting. A count of 0 is the first type."""
        stream, types, names = BytesIO(payload), self._file.message_type, []
        count = _read_index(stream)
        for _ in range(count or 1):
            if (index := _read_index(stream) if count else 0) >= len(types):
                raise ValueError(f"the schema has no message type at index {index}")
            names.append(types[index].name)
            types = types[index].nested_type
        return ".".join(names), stream.tell()


def _read_index(stream: BytesIO) -> int:
    """A zigzag varint that is not negative."""
    number = 0
    for shift in range(0, 35, 7):
        if not (byte := stream.read(1)):
            break
        number |= (byte[0] & 127) << shift
        if byte[0] < 128:
            if number % 2:
                break
            return number // 2
    raise ValueError("the payload does not start with message indexes")
