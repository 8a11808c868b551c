"""A hash of each row's unit, or 0 for none. Stored sums depend on these hashes, so they must never change."""

import re
import sys
import zlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from types import NoneType
from typing import cast

import msgspec
import numpy as np

from streamsift.arrays import Hashes, Vector
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import NO_WORD, FieldValues
from streamsift.data.values import MAX_EXACT_INTEGER, MAX_LEVEL_LENGTH, NO_VALUE, TRUTHS, Scalar, level_of, spell

MAX_CACHED_VALUES = 20_000
MAX_CACHED_BYTES = 500  # of one value

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_SPECIAL_WORD = "|".join(map(re.escape, sorted({*NO_VALUE, *TRUTHS})))
# Texts that `_canonical_text` would return as they are, each with a line end. Most ids are such texts, and one match
# for a batch is much faster than parsing each.
_CANONICAL_LINES = re.compile(
    rf"(?:\d{{0,{MAX_LEVEL_LENGTH}}}+\n|(?![-+.\deE]*+\n|(?i:{_SPECIAL_WORD})\n|{_DATE.pattern})"
    rf"[!-~][ -~]{{0,{MAX_LEVEL_LENGTH - 1}}}+(?<! )\n)*+",
    re.ASCII,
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
    types = set(map(type, values))
    if types == {int} and min(integers := cast(Sequence[int], values)) > -MAX_EXACT_INTEGER and max(integers) < 2**64:
        return _hash_integers(integers)
    if types <= {str, NoneType}:
        texts = cast(Sequence[str], [value or "" for value in values] if NoneType in types else values)
        if lines := _canonical_lines(texts):
            return hash_keys(lines)
    is_small = max(map(sys.getsizeof, values), default=0) <= MAX_CACHED_BYTES
    return _mixed(np.fromiter(map(_cached_checksum if is_small else _checksum, values), np.uint64, len(values)))


def hash_keys(keys: Sequence[bytes | None]) -> Hashes:
    """Keys are compared byte by byte, as Kafka compares them."""
    present = cast(Sequence[bytes], keys) if all(keys) else [key or b"" for key in keys]
    return _mixed(np.fromiter(map(zlib.crc32, present), np.uint64, len(present)))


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


def _canonical_lines(texts: Sequence[str]) -> list[bytes] | None:
    joined = "\n".join([*texts, ""])
    lines = joined.encode().splitlines() if _CANONICAL_LINES.fullmatch(joined) else None
    return lines if lines and len(lines) == len(texts) else None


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
