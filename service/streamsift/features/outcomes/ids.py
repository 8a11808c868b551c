"""Ids as text that is the same in every format. The empty text stands for a missing id."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import NoneType
from typing import Any, cast

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.batches import Origin
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.json_values import json_scalar, to_json
from streamsift.data.row_status import InvalidEvent
from streamsift.data.values import MAX_EXACT_INTEGER, NO_VALUE, Scalar, spell, tidied
from streamsift.decoding.deserializer import Deserializer
from streamsift.decoding.wrappers import unwrapped

ROUNDED = "\0"  # stands for a float so large that it has lost digits, and may equal other ids

_WHOLE_NUMBER = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")
_UUID = re.compile(r"[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}")
# Lines that `id_text` would return as they are, and that are no JSON. One match for a batch is much faster.
_PLAIN_LINES = re.compile(
    rf"(?:(?!(?i:{'|'.join(map(re.escape, sorted(NO_VALUE)))})\n|-?[0-9]++\.0++\n|[0-9A-F]{{8}}-[-0-9]*+[A-F]|[{{\"])"
    r"[!-~]*+\n)*+"
)


def id_text(value: Scalar) -> str:
    """
    >>> [id_text(each) for each in (7, 7.0, "7", " 7.0", "007", "1e5", "null")]
    ['7', '7', '7', '7', '007', '1e5', '']
    """
    if isinstance(value, str):
        text = tidied(value).encode(errors="backslashreplace").decode()
        if whole := _WHOLE_NUMBER.fullmatch(text):
            return whole[1]
        return "" if text.lower() in NO_VALUE else text.lower() if _UUID.fullmatch(text) else text
    if isinstance(value, float):
        return "" if value != value else spell(value) if abs(value) <= MAX_EXACT_INTEGER else ROUNDED
    return "" if value is None else str(value).lower()


def field_ids(columnar: ColumnarBatch, name: str) -> list[str]:
    """One for each row of the batch."""
    ids = np.full(columnar.count, "", dtype=object)
    for rows, values in columnar.sparse_values(name):
        ids[rows] = _texts(values)
    if (numbers := columnar.dense_values(name)) is not None:
        present = ~np.isnan(numbers)
        ids[present] = _number_texts(numbers[present])
    return cast(list[str], ids.tolist())


def key_ids(keys: Sequence[bytes | None], deserializer: Deserializer, origin: Callable[[int], Origin]) -> list[str]:
    """The id that each message key holds, so that it equals the same id in a field or in another key format."""
    texts = [(key or b"").decode("latin-1") for key in keys]
    if _are_plain(texts):
        return texts
    return [_key_id(key, deserializer, origin(row)) if key else "" for row, key in enumerate(keys)]


def _are_plain(texts: Sequence[str]) -> bool:
    lines = "\n".join([*texts, ""])
    return lines.count("\n") == len(texts) and _PLAIN_LINES.fullmatch(lines) is not None


def _texts(values: Sequence[Scalar]) -> Sequence[str]:
    if set(map(type, values)) <= {str, NoneType}:
        texts = cast(list[str], [value or "" for value in values])
        if _are_plain(texts):
            return texts
    return list(map(id_text, values))


def _number_texts(numbers: Vector) -> list[str]:
    if ((np.abs(numbers) <= MAX_EXACT_INTEGER) & (numbers == np.rint(numbers))).all():
        return list(map(str, numbers.astype(np.int64).tolist()))
    return list(map(id_text, numbers.tolist()))


def _key_id(key: bytes, deserializer: Deserializer, origin: Origin) -> str:
    if key.startswith((b"{", b'"', b"\0")):
        with suppress(InvalidEvent):  # The headers describe the value's schema, and not the key's.
            return _document_id(deserializer.deserialize(key, Origin(origin.topic))[0])
    if key[0] == 0 and len(key) in (4, 8):  # Kafka's IntegerSerializer and LongSerializer
        return str(int.from_bytes(key))
    with suppress(UnicodeDecodeError):
        if (text := key.decode()).strip().isprintable():
            return id_text(text)
    return f"0x{key.hex()}"


def _document_id(document: Any) -> str:
    """A key of one field, as Kafka Connect writes a primary key, is that field's value."""
    if isinstance(document, dict) and document.keys() == {"schema", "payload"}:
        document = document["payload"]
    if isinstance(document, dict):
        document = unwrapped(document)
    if isinstance(document, dict):
        parts = {str(name): _document_id(value) for name, value in document.items()}
        return to_json(dict(sorted(parts.items()))).decode() if len(parts) > 1 else next(iter(parts.values()), "")
    return (
        to_json(document).decode() if isinstance(document, list) else id_text(json_scalar(document, bytes_as="base64"))
    )
