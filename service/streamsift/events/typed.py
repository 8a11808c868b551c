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
from typing import TYPE_CHECKING, Any, cast

import msgspec
import numpy as np

from streamsift.events.cells import Floats
from streamsift.events.envelopes import may_be_envelope
from streamsift.events.sheet import Event
from streamsift.events.values import LARGEST_EXACT_INTEGER, Scalar

if TYPE_CHECKING:
    from streamsift.events.stencil import Stencil

STENCIL_AFTER = 4 << 20  # bytes; fewer are read before the compiled loop has loaded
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
        self._stencil: Stencil | None = None
        self._bytes_read = 0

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
        messages = cast(Sequence[bytes], values)
        if not all(values) or max(map(len, messages), default=0) > most_bytes:
            messages = [value if value and len(value) <= most_bytes else b"" for value in values]
        return _without_rounded(self._by_stencil(self._stencil, messages) if self._stencil else self._by_name(messages))

    def _by_stencil(self, stencil: "Stencil", messages: Sequence[bytes]) -> Typed:
        fits, numbers, found = stencil.read(messages)
        if fits.all():
            return Typed(numbers, {name: found.get(name) or [None] * len(fits) for name in self.other_names}, [])
        if 2 * np.count_nonzero(fits) < len(fits):
            self._stencil, self._bytes_read = None, -STENCIL_AFTER
        misfits = np.flatnonzero(~fits)
        rest = self._by_name([messages[index] for index in misfits.tolist()])
        numbers[misfits], others = rest.numbers, {}
        for name in self.other_names:
            column = np.full(len(fits), None)
            column[fits], column[misfits] = found.get(name), rest.others[name]
            others[name] = column.tolist()
        return Typed(numbers, others, misfits[rest.odd].tolist())

    def _by_name(self, values: Sequence[bytes]) -> Typed:
        records: Any = map(self._decode, values)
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
        self._consider_stencil(values, odd)
        return Typed(block, others, odd)

    def _consider_stencil(self, messages: Sequence[bytes], odd: list[int]) -> None:
        if self._stencil is None:
            self._bytes_read += sum(map(len, messages))
            if self._bytes_read > STENCIL_AFTER and messages and len(messages) - 1 not in odd:
                from streamsift.events.stencil import Stencil

                self._stencil = Stencil.of(messages[-1], self.number_names)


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
    highest, lowest = (side.reduce(typed.numbers, axis=None, initial=0.0) for side in (np.fmax, np.fmin))
    if max(highest, -lowest) < LARGEST_EXACT_INTEGER:
        return typed
    rows = np.flatnonzero((np.abs(typed.numbers) >= LARGEST_EXACT_INTEGER).any(axis=1)).tolist()
    typed.numbers[rows] = np.nan
    return Typed(typed.numbers, typed.others, sorted([*typed.odd, *rows]))
