"""Where a serializer puts a message's schema id: in front of the payload, or in a header."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple
from uuid import UUID

import numpy as np

from streamsift.arrays import Indices
from streamsift.data.row_status import InvalidEvent

CONFLUENT_HEADER = "__value_schema_id"
APICURIO_HEADERS = ("globalId", "contentId", "contentHash", "artifactId")  # each after "apicurio.value."
SCHEMA_HEADERS = frozenset({CONFLUENT_HEADER, *(f"apicurio.value.{kind}" for kind in APICURIO_HEADERS)})
ID_PREFIX_BYTES = 5
SAMPLE_MESSAGES = 200
GLUE_PLAIN, GLUE_ZLIB = b"\x03\x00", b"\x03\x05"

Vendor = Literal["Confluent", "Apicurio", "AWS Glue"]


class SchemaId(NamedTuple):
    """A schema's id. `kind` is the registry's word for it, and each kind has its own numbers."""

    vendor: Vendor
    kind: str
    value: str


class Frame(NamedTuple):
    """A message taken apart. A Protobuf payload starts with the place of its message type in the schema."""

    schema_id: SchemaId
    payload: bytes


def read_frame(value: bytes, headers: Mapping[str, bytes | None], max_bytes: int) -> Frame | None:
    """None if the message has no schema id. Headers come first: a bare payload can start with any bytes."""
    if header := headers.get(CONFLUENT_HEADER):
        if frame := _confluent_frame(header):
            return frame._replace(payload=frame.payload + value)
        message = f'The header "{CONFLUENT_HEADER}" holds no schema id. Check the producer.'
        raise InvalidEvent("bad-registry-message", message)
    for kind in APICURIO_HEADERS:
        if header := headers.get(f"apicurio.value.{kind}"):
            is_number = kind in ("globalId", "contentId") and len(header) in (4, 8) and not header.isdigit()
            text = str(int.from_bytes(header)) if is_number else header.decode(errors="replace")
            return Frame(SchemaId("Apicurio", kind, text), value)
    # Apicurio's id has eight bytes. Its first four would be Confluent's id 0, and those ids start at 1.
    if value.startswith(bytes(5)) and len(value) >= 9:
        return Frame(SchemaId("Apicurio", "globalId", str(int.from_bytes(value[1:9]))), value[9:])
    if value.startswith((GLUE_PLAIN, GLUE_ZLIB)) and len(value) >= 18:
        payload = _decompressed(value[18:], max_bytes) if value.startswith(GLUE_ZLIB) else value[18:]
        return Frame(SchemaId("AWS Glue", "version", str(UUID(bytes=value[2:18]))), payload)
    is_utf16 = value.startswith((b"\x00{", b"\x00["))
    return None if is_utf16 else _confluent_frame(value)


def rows_by_confluent_id(messages: Sequence[bytes]) -> dict[SchemaId, Indices]:
    """The messages in which `read_frame` finds Confluent's id, if they have no header that overrides it.

    A rare id is left out: it may be a stray message's first bytes.
    """
    prefixes = np.array(messages, f"S{ID_PREFIX_BYTES}")  # cut or padded with zeros
    is_whole = np.fromiter(map(len, messages), np.intp, len(messages)) >= ID_PREFIX_BYTES
    counts = Counter(prefixes[:: len(messages) // SAMPLE_MESSAGES + 1].tolist())
    common = [prefix for prefix, count in counts.items() if prefix and count > 1]
    frames = {prefix: read_frame(prefix.ljust(ID_PREFIX_BYTES, b"\0"), {}, 0) for prefix in common}
    return {frame.schema_id: np.flatnonzero(is_whole & (prefixes == key)) for key, frame in frames.items() if frame}


def _confluent_frame(value: bytes) -> Frame | None:
    if value.startswith(b"\x00") and len(value) >= 5:
        return Frame(SchemaId("Confluent", "id", str(int.from_bytes(value[1:5]))), value[5:])
    if value.startswith(b"\x01") and len(value) >= 17:
        return Frame(SchemaId("Confluent", "guid", str(UUID(bytes=value[1:17]))), value[17:])
    return None


def _decompressed(compressed: bytes, max_bytes: int) -> bytes:
    stream = zlib.decompressobj()
    try:
        payload = stream.decompress(compressed, max_bytes + 1)
    except zlib.error:
        payload = b""
    if len(payload) > max_bytes:
        message = f"Decompressed, the message is over the limit of {max_bytes:,} bytes."
        raise InvalidEvent("too-large", f"{message} Raise events.max_message_bytes.")
    if not stream.eof:
        message = "The message has AWS Glue's prefix for zlib, but no valid zlib data. Check the producer."
        raise InvalidEvent("bad-registry-message", message)
    return payload
