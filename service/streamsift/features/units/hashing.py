"""A hash of each row's unit, or 0 for none. Stored sums depend on these hashes, so they must never change."""

import re
import sys
import zlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from operator import attrgetter
from types import NoneType
from typing import cast

import msgspec
import numpy as np

from streamsift.arrays import Hashes, Indices, Mask, Vector
from streamsift.data.coded_values import CodedValues
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import NO_WORD, FieldValues
from streamsift.data.values import MAX_EXACT_INTEGER, MAX_LEVEL_LENGTH, NO_VALUE, TRUTHS, Scalar, level_of, spell

MAX_CACHED_VALUES = 20_000
MAX_CACHED_BYTES = 500  # of one value

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DATE_LINES = re.compile(rf"(?:{_DATE.pattern}[ -~]{{0,40}}+(?<! )\n)*+", re.ASCII)
_SPECIAL_WORDS = {*NO_VALUE, *TRUTHS}
_STARTS_SPECIAL_WORD = np.array([chr(byte).lower() in {word[0] for word in _SPECIAL_WORDS} for byte in range(256)])
# A bit for each kind of character but the digits: one that a number may have, another printable one, and the rest.
_IN_NUMBER, _IN_WORD, _UNPRINTABLE = 1, 2, 4
_KINDS = bytes(
    0 if byte in b"0123456789\n" else _IN_NUMBER if byte in b"-+.eE" else _IN_WORD if 32 <= byte < 127 else _UNPRINTABLE
    for byte in range(256)
)


def hash_field(columnar: ColumnarBatch, name: str) -> Hashes:
    """For every row of the batch. Values that are one level are one unit, as are the ISO spellings of one time."""
    hashes = np.zeros(columnar.count, np.uint64)
    if parts := columnar.unparsed(name):
        for rows, values in parts:
            hashes[rows] = hash_values(values)
    elif name in columnar:
        parsed = columnar.values(name)
        hashes[parsed.rows] = _hash_parsed(parsed)
    return hashes


def hash_nested(columnar: ColumnarBatch, name: str) -> Hashes:
    """As `hash_field`, where the value may also be an object or a list."""
    hashes, prefix = hash_field(columnar, name), f"{name}."
    for inner in columnar.names:
        if inner.startswith(prefix):
            part = hash_field(columnar, inner)
            path = hash_keys([inner.removeprefix(name).encode()])
            hashes += _mixed(part * (path | np.uint64(1)))
    return hashes


def hash_values(values: Sequence[Scalar]) -> Hashes:
    """A hash for each value.

    >>> seven, *same, other, missing = hash_values([7, 7.0, "7", " 7.0", "007", None]).tolist()
    >>> same == [seven] * 3, other == seven, missing
    (True, False, 0)
    """
    if isinstance(values, CodedValues):
        return hash_values(values.distinct)[values.codes]
    types = set(map(type, values))
    if types == {int} and min(integers := cast(Sequence[int], values)) > -MAX_EXACT_INTEGER and max(integers) < 2**64:
        return _hash_integers(integers)
    if types <= {str, NoneType}:
        return _hash_texts(cast(Sequence[str], [value or "" for value in values] if NoneType in types else values))
    return _hash_each(values)


def _hash_each(values: Sequence[Scalar]) -> Hashes:
    is_small = max(map(sys.getsizeof, values), default=0) <= MAX_CACHED_BYTES
    return _mixed(np.fromiter(map(_cached_checksum if is_small else _checksum, values), np.uint64, len(values)))


def hash_keys(keys: Sequence[bytes | None]) -> Hashes:
    """Keys are compared byte by byte, as Kafka compares them."""
    return _hash_lines(cast(Sequence[bytes], keys) if all(keys) else [key or b"" for key in keys])


def _hash_parsed(values: FieldValues) -> Hashes:
    if not values.words:
        return _hash_numbers(values.numbers)
    hashes = np.append(hash_values(values.words), np.uint64(0))[values.codes]
    wordless = values.codes == NO_WORD
    hashes[wordless] = _hash_numbers(values.numbers[wordless])
    return hashes


def _hash_numbers(numbers: Vector) -> Hashes:
    if ((np.abs(numbers) < MAX_EXACT_INTEGER) & (numbers == np.rint(numbers))).all():
        return _hash_integers(numbers.astype(np.int64).tolist())
    return hash_keys([spell(number).encode() if number == number else None for number in numbers.tolist()])


def _hash_integers(integers: Sequence[int]) -> Hashes:
    return hash_keys(msgspec.json.encode(integers)[1:-1].split(b",")[: len(integers)])


def _hash_texts(texts: Sequence[str]) -> Hashes:
    """Most ids are their own canonical text, and finding the few others is much faster than parsing each."""
    data = "\n".join([*texts, ""]).encode(errors="surrogatepass")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    if len(ends) != len(texts) or not texts:
        return _hash_each(texts)
    doubtful = np.flatnonzero(_may_change(data, ends))
    if len(doubtful) == len(texts):
        return _hash_doubtful(texts)
    hashes = _hash_lines(data.split(b"\n")[:-1])
    if len(doubtful):
        hashes[doubtful] = _hash_doubtful([texts[at] for at in doubtful.tolist()])
    return hashes


def _may_change(lines: bytes, ends: Indices) -> Mask:
    """The lines that `_canonical_text` may not return as they are."""
    data, starts = np.frombuffer(lines + bytes(8), np.uint8), np.append(0, ends[:-1] + 1)
    kinds, first = np.bitwise_or.reduceat(np.frombuffer(lines.translate(_KINDS), np.uint8), starts), data[starts]
    is_padded = (first == ord(" ")) | (data[ends - 1] == ord(" "))
    is_special = (ends - starts <= max(map(len, _SPECIAL_WORDS))) & _STARTS_SPECIAL_WORD[first]
    is_date = (data[starts + 4] == ord("-")) & (data[starts + 7] == ord("-")) & (first <= ord("9"))
    is_odd = (kinds == _IN_NUMBER) | (kinds >= _UNPRINTABLE) | (ends - starts > MAX_LEVEL_LENGTH)
    found: Mask = is_padded | is_special | is_date | is_odd
    return found


def _hash_doubtful(texts: Sequence[str]) -> Hashes:
    return _hash_lines(times) if (times := _canonical_times(texts)) else _hash_each(texts)


def _hash_lines(lines: Sequence[bytes]) -> Hashes:
    return _mixed(np.fromiter(map(zlib.crc32, lines), np.uint64, len(lines)))


def _canonical_times(texts: Sequence[str]) -> list[bytes] | None:
    """None unless every text is an ISO time."""
    if not _DATE_LINES.fullmatch("\n".join([*texts, ""])):
        return None
    try:
        times = list(map(datetime.fromisoformat, texts))
        if not set(map(attrgetter("tzinfo"), times)) <= {None, UTC}:
            times = [time.astimezone(UTC) if time.tzinfo else time for time in times]
    except (ValueError, OverflowError):
        return None
    return msgspec.json.encode(times).translate(None, b'["Z]').split(b",")


def _checksum(value: Scalar) -> int:
    return zlib.crc32(_canonical_text(value).encode())


_cached_checksum = lru_cache(MAX_CACHED_VALUES, typed=True)(_checksum)


def _canonical_text(value: Scalar) -> str:
    """Empty for a missing value."""
    level = level_of(value) or ""
    if level in TRUTHS:
        return spell(TRUTHS[level])
    if _DATE.match(level):
        with suppress(ValueError, OverflowError):
            time = datetime.fromisoformat(level)
            return (time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time).isoformat()
    return "" if level.lower() in NO_VALUE else level


def _mixed(bits: Hashes) -> Hashes:
    """SplitMix64's finaliser, which keeps 0. A bare CRC is linear, and librdkafka chooses partitions by it."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
