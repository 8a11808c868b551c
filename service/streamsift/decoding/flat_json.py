"""The fast path of short streams: msgspec decodes flat JSON objects with familiar fields, with no Python per event.

It takes its fields from events that MessageDecoder has read, and leaves every message that does not fit to that class.
So its fields change only the speed, never a result.
"""

import re
import struct
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from operator import attrgetter, itemgetter
from typing import Any, cast

import msgspec
import numpy as np

from streamsift.arrays import Vector
from streamsift.data.columnar import Event
from streamsift.data.values import MAX_EXACT_INTEGER, Scalar
from streamsift.decoding.envelopes import may_be_envelope

_NEEDS_ESCAPE = re.compile(r'["\\\x00-\x1f]')  # msgspec takes no such name for a field


@dataclass(frozen=True)
class FlatJsonBatch:
    """A row for each message. The rows of the messages in `fallback_rows` are blank."""

    numbers: Vector
    others: dict[str, list[Scalar]]
    fallback_rows: list[int]

    def without(self, rows: Collection[int]) -> "FlatJsonBatch":
        """With these rows also left to the plain path. Their numbers are overwritten."""
        if not rows:
            return self
        self.numbers[list(rows)] = np.nan
        return FlatJsonBatch(self.numbers, self.others, sorted({*self.fallback_rows, *rows}))


class FlatJsonDecoder:
    """Reads messages with msgspec, into records that have these fields."""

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

    def with_fields(self, events: Iterable[Event], max_fields: int) -> "FlatJsonDecoder":
        """A decoder that also takes events like these, with at most `max_fields` fields."""
        is_number = dict.fromkeys(self.number_names, True) | dict.fromkeys(self.other_names, False)
        before = dict(is_number)
        for event in events:
            for name, value in event.items():
                if name in is_number or (len(is_number) < max_fields and not _NEEDS_ESCAPE.search(name)):
                    is_number[name] = is_number.get(name, True) and _is_plain_number(value)
        if is_number == before or may_be_envelope(is_number):
            return self
        return FlatJsonDecoder(*([name for name in is_number if is_number[name] is kind] for kind in (True, False)))

    def decode(self, values: Sequence[bytes | None], max_bytes: int) -> FlatJsonBatch:
        messages = cast(Sequence[bytes], values)
        if not all(values) or max(map(len, messages), default=0) > max_bytes:
            messages = [value if value and len(value) <= max_bytes else b"" for value in values]
        return _without_rounded(self._by_name(messages))

    def _by_name(self, values: Sequence[bytes]) -> FlatJsonBatch:
        records: Any = map(self._decode, values)
        blank = msgspec.structs.astuple(self._blank)[: len(self.number_names)]
        if self.other_names:
            records, fallback_rows = _drain(records, len(values), self._blank)
            numbers = map(itemgetter(slice(len(blank))), map(msgspec.structs.astuple, records))
            packed = list(starmap(self._pack, numbers))
        else:  # each record is freed while it is still in the processor's cache
            stream = starmap(self._pack, map(msgspec.structs.astuple, records))
            packed, fallback_rows = _drain(stream, len(values), self._pack(*blank))
        block = np.frombuffer(bytearray().join(packed)).reshape(len(values), len(blank))
        others = {
            name: list(map(attrgetter(f"f{index}"), records)) for index, name in enumerate(self.other_names, len(blank))
        }
        return FlatJsonBatch(block, others, fallback_rows)


def _is_plain_number(value: Scalar) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) >= MAX_EXACT_INTEGER


def _drain(stream: Iterable[Any], count: int, blank: Any) -> tuple[list[Any], list[int]]:
    """All of a `map`, with a blank for each item that raises, and the places of those."""
    items: list[Any] = []
    fallback_rows = []
    while len(items) < count:
        try:
            items.extend(stream)
        except (ValueError, TypeError, RecursionError):
            fallback_rows.append(len(items))
            items.append(blank)
    return items, fallback_rows


def _without_rounded(flat: FlatJsonBatch) -> FlatJsonBatch:
    """Leave to the plain path each message with an integer that a float may round: a level needs every digit."""
    highest, lowest = (side.reduce(flat.numbers, axis=None, initial=0.0) for side in (np.fmax, np.fmin))
    if max(highest, -lowest) < MAX_EXACT_INTEGER:
        return flat
    return flat.without(np.flatnonzero((np.abs(flat.numbers) >= MAX_EXACT_INTEGER).any(axis=1)).tolist())
