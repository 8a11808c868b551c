"""Protobuf payloads, parsed by message classes that are built from the registered schema."""

import re
from base64 import b64decode
from io import BytesIO
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass

from streamsift.decoding.registry.client import RegisteredSchema
from streamsift.decoding.registry.protobuf_imports import built_in_file
from streamsift.decoding.registry.protobuf_values import message_value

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

    def read(self, payload: bytes) -> Any:
        name, start = self._named_type(payload) or self._indexed_type(payload)
        if name not in self._classes:
            full_name = f"{self._file.package}.{name}".lstrip(".")
            self._classes[name] = GetMessageClass(self._pool.FindMessageTypeByName(full_name))
        return message_value(self._classes[name].FromString(payload[start:]))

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
