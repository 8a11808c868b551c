"""The fast path: flat JSON objects with familiar fields are decoded with no Python work for each event.

It learns the fields from events that the forgiving path has read, and hands back every message that does not fit.
So what it has learned changes only the speed, never a result.
"""

import re
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from operator import attrgetter, itemgetter
from typing import Any

import msgspec
import numpy as np

from streamsift.events.cells import Floats
from streamsift.events.envelopes import may_be_envelope
from streamsift.events.sheet import Event
from streamsift.events.values import LARGEST_EXACT_INTEGER, Scalar

_NEEDS_ESCAPE = re.compile(r'["\\\x00-\x1f]')  # msgspec takes no such name for a field


@dataclass(frozen=True)
class Typed:
    """A row for each message. The rows of the odd messages are blank."""

    numbers: Floats
    others: dict[str, list[Scalar]]
    odd: list[int]


class TypedDecoder:
    def __init__(self, number_names: Sequence[str] = (), other_names: Sequence[str] = ()) -> None:
        self.number_names, self.other_names = number_names, other_names
        names = [*number_names, *other_names]
        fields = [
            (f"f{index}", float, np.nan) if index < len(number_names) else (f"f{index}", Scalar, None)
            for index in range(len(names))
        ]
        rename = {f"f{index}": name for index, name in enumerate(names)}
        record = msgspec.defstruct("Record", fields, rename=rename, forbid_unknown_fields=True, gc=False)
        self._decode = msgspec.json.Decoder(record).decode
        self._blank = record()
        self._pack = struct.Struct(f"{len(number_names)}d").pack

    def taught(self, events: Iterable[Event], most: int) -> "TypedDecoder":
        """A decoder that also takes events like these, with at most `most` fields."""
        is_number = dict.fromkeys(self.number_names, True) | dict.fromkeys(self.other_names, False)
        before = dict(is_number)
        for event in events:
            for name, value in event.items():
                if name in is_number or (len(is_number) < most and not _NEEDS_ESCAPE.search(name)):
                    is_number[name] = is_number.get(name, True) and _is_plain_number(value)
        if is_number == before or may_be_envelope(is_number):
            return self
        return TypedDecoder(*([name for name in is_number if is_number[name] is kind] for kind in (True, False)))

    def decode(self, values: Sequence[bytes | None], most_bytes: int) -> Typed:
        if max(map(len, filter(None, values)), default=0) > most_bytes:
            values = [value if value and len(value) <= most_bytes else None for value in values]
        records: Any = map(self._decode, values)  # type: ignore[arg-type]
        blank = msgspec.structs.astuple(self._blank)[: len(self.number_names)]
        if self.other_names:
            records, odd = _drain(records, len(values), self._blank)
            numbers = map(itemgetter(slice(len(blank))), map(msgspec.structs.astuple, records))
            packed = list(starmap(self._pack, numbers))
        else:  # each record is freed while it is still in the processor's cache
            stream = starmap(self._pack, map(msgspec.structs.astuple, records))
            packed, odd = _drain(stream, len(values), self._pack(*blank))
        block = np.frombuffer(bytearray().join(packed)).reshape(len(values), len(blank))
        others = {
            name: list(map(attrgetter(f"f{index}"), records)) for index, name in enumerate(self.other_names, len(blank))
        }
        return _without_rounded(Typed(block, others, odd))


def _is_plain_number(value: Scalar) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) >= LARGEST_EXACT_INTEGER


def _drain(stream: Iterable[Any], count: int, blank: Any) -> tuple[list[Any], list[int]]:
    """All of a `map`, with a blank for each item that raises, and the places of those."""
    items: list[Any] = []
    odd = []
    while len(items) < count:
        try:
            items.extend(stream)
        except (ValueError, TypeError, RecursionError):
            odd.append(len(items))
            items.append(blank)
    return items, odd


def _without_rounded(typed: Typed) -> Typed:
    """Hand back the messages with an integer that a float may have rounded: as a level, it needs every digit."""
    rounded = (typed.numbers >= LARGEST_EXACT_INTEGER) | (typed.numbers <= -LARGEST_EXACT_INTEGER)
    if not rounded.any():
        return typed
    rows = np.flatnonzero(rounded.any(axis=1)).tolist()
    typed.numbers[rows] = np.nan
    return Typed(typed.numbers, typed.others, sorted([*typed.odd, *rows]))
