"""The fastest path: messages that differ from an earlier one only in their values, read by a compiled loop.

A producer writes the same keys in the same order every time. So the bytes between the values need only be compared.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import msgspec
import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.compiling import compiled_parser
from streamsift.data.numbers.compiled import PADDING, Bytes, number_at, word_at
from streamsift.data.values import Scalar

_MEMBER = re.compile(rb'("(?:[^"\\]|\\.)*")\s*:\s*("(?:[^"\\]|\\.)*"|[-+.\w]+)')
_decode_scalars = msgspec.json.Decoder(list[Scalar]).decode

QUOTE, BACKSLASH, COMMA, SPACE, POINT = b'"\\, .'
IS_BARE = np.array([bool(re.fullmatch(rb"[-+.\w]", bytes([byte]))) for byte in range(256)])
NOT_A_NUMBER = -1
CHUNK_MESSAGES = 300  # messages; their bytes stay in the processor's cache


@dataclass(frozen=True)
class JsonTemplate:
    """The bytes around the values of one flat JSON object, which later messages are compared with."""

    gaps: Bytes  # the bytes before each value and after the last, joined
    gap_ends: Indices
    columns: Indices  # for each value: its place among the numbers, or NOT_A_NUMBER
    width: int
    other_names: list[str]  # in the message's order

    @classmethod
    def of(cls, message: bytes, number_names: Sequence[str]) -> Self | None:
        """From a flat JSON object. None if it has a key twice."""
        members, places = list(_MEMBER.finditer(message)), {name: place for place, name in enumerate(number_names)}
        names = msgspec.json.decode(b"[%s]" % b",".join(member[1] for member in members))
        if len(set(names)) < len(names):
            return None
        starts, ends = [0, *(each.end(2) for each in members)], [*(each.start(2) for each in members), len(message)]
        gaps = [message[start:end] for start, end in zip(starts, ends, strict=True)]
        return cls(
            np.frombuffer(b"".join([*gaps, PADDING]), np.uint8),
            np.cumsum(list(map(len, gaps))),
            np.array([places.get(name, NOT_A_NUMBER) for name in names], np.intp),
            len(number_names),
            [name for name in names if name not in places],
        )

    def read(self, messages: Sequence[bytes]) -> tuple[Mask, Vector, dict[str, list[Scalar]]]:
        """Which messages fit; a row of numbers for each message; and the other values of those that fit."""
        fits, numbers = np.zeros(len(messages), np.bool_), np.empty((len(messages), self.width))
        if len(self.columns) - len(self.other_names) < self.width:
            numbers[:] = np.nan
        parts = (slice(start, start + CHUNK_MESSAGES) for start in range(0, len(messages), CHUNK_MESSAGES))
        tokens = b"".join([self._read_part(messages[part], fits[part], numbers[part]) for part in parts])
        try:
            values = _decode_scalars(b"[%s]" % tokens[:-1])
        except ValueError:  # such as bytes that are not UTF-8; the slower path finds which message has them
            fits[:], values = False, []
        return fits, numbers, {name: values[at :: len(self.other_names)] for at, name in enumerate(self.other_names)}

    def _read_part(self, messages: Sequence[bytes], fits: Mask, numbers: Vector) -> bytes:
        # No JSON holds a zero byte, so no match runs past a message's end.
        data = np.frombuffer(b"\0".join([*messages, PADDING]), np.uint8)
        lengths = np.fromiter(map(len, messages), np.intp, len(messages))
        tokens = np.empty(len(data) if self.other_names else 0, np.uint8)
        return tokens[: _read(data, lengths, self.gaps, self.gap_ends, self.columns, fits, numbers, tokens)].tobytes()


@compiled_parser
def _read(
    data: Bytes,
    lengths: Indices,
    gaps: Bytes,
    gap_ends: Indices,
    columns: Indices,
    fits: Mask,
    numbers: Vector,
    tokens: Bytes,
) -> int:
    """Values that are not numbers are copied to `tokens`, each with a comma. Returns how much of that is used."""
    start = used = 0
    for row in range(len(lengths)):
        at, end, before = _past_gap(data, start, gaps, 0, gap_ends[0]), start + lengths[row], used
        for slot in range(len(columns)):
            if at < 0:
                break
            column = columns[np.uintp(slot)]
            if column == NOT_A_NUMBER:
                stop = _token_end(data, at)
                for place in range(at, stop):
                    tokens[used + place - at] = data[place]
                tokens[used + stop - at] = COMMA
                used += stop - at + 1
            else:
                numbers[np.uintp(row), np.uintp(column)], stop = number_at(data, at, POINT)
            at = _past_gap(data, stop, gaps, gap_ends[slot], gap_ends[slot + 1]) if stop > at else -1
        fits[row] = at == end
        start, used = end + 1, used if at == end else before
    return used


@compiled_parser
def _past_gap(data: Bytes, at: int, gaps: Bytes, first: int, last: int) -> int:
    """−1 if the data does not go on with the gap."""
    end = at + last - first
    while first < last:
        if (word_at(data, at) ^ word_at(gaps, first)) << np.uint64(8 * max(first + 8 - last, 0)):
            return -1
        at, first = at + 8, first + 8
    return end


@compiled_parser
def _token_end(data: Bytes, start: int) -> int:
    """Where a string, a number or a word such as null ends. `start` if there is none."""
    at = start
    if data[at] != QUOTE:
        while IS_BARE[data[at]]:
            at += 1
        return at
    at += 1
    while data[at] != QUOTE:
        at += data[at] == BACKSLASH
        if data[at] < SPACE:
            return start
        at += 1
    return at + 1
