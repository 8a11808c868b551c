"""Messages or a table in; a sheet out, with a row for each event, rejected or not."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import isnan
from typing import Any

import numpy as np

from streamsift.events.batches import Batch, Messages, Origin, Table
from streamsift.events.cells import Indices
from streamsift.events.decoding import Decoded, Decoder
from streamsift.events.documents import to_json
from streamsift.events.envelopes import may_be_envelope
from streamsift.events.flattening import SCALARS, Flattener
from streamsift.events.sheet import Sheet
from streamsift.events.typed import TypedDecoder
from streamsift.events.verdicts import Refusal, Verdicts
from streamsift.settings.events import EventSettings, RegistrySettings

ODD_SHARE = 0.02  # with more odd messages than this, the fast path learns from them
LESSON_EVENTS = 100
MOST_TYPED_FIELDS = 3_000


@dataclass(frozen=True)
class Reading:
    sheet: Sheet
    verdicts: Verdicts
    decoded: Mapping[int, Decoded]  # by row: the events that took the forgiving path


class Reader:
    def __init__(
        self, limits: EventSettings, registry: RegistrySettings, label: str | None, is_read: Callable[[str], bool]
    ) -> None:
        self._limits = limits
        self._flattener = Flattener(limits, lru_cache(2 * limits.max_fields)(is_read))
        self._decoder = Decoder(limits, registry, label, self._flattener)
        self._typed = TypedDecoder()

    def read(self, batch: Batch, fast: bool = True) -> Reading:
        if isinstance(batch, Table):
            return self._read_table(batch)
        if not fast:
            return _assemble({index: self._decode(batch, index) for index in range(len(batch))}, batch.origin)
        return self._read_messages(batch)

    def _decode(self, batch: Messages, index: int) -> list[Decoded]:
        return self._decoder.decode(batch.values[index], partial(batch.origin, index))

    def _read_messages(self, batch: Messages) -> Reading:
        if len(batch) and not (self._typed.number_names or self._typed.other_names):
            self._learn([self._decode(batch, 0)])
        decoder = self._typed
        typed = decoder.decode(batch.values, self._limits.max_message_bytes)
        odd = {index: self._decode(batch, index) for index in typed.odd}
        if len(odd) > ODD_SHARE * len(batch):
            self._learn(list(odd.values())[:LESSON_EVENTS])
        sources = _sources(len(batch), odd)
        sheet = Sheet(len(sources), decoder.number_names, typed.numbers[sources] if odd else typed.numbers)
        clean = np.flatnonzero(~np.isin(sources, typed.odd)) if odd else sources
        for name, values in typed.others.items():
            sheet.add_values(name, clean, [values[index] for index in sources[clean].tolist()] if odd else values)
        return _assemble(odd, batch.origin, sheet, sources, lambda index: batch.values[index] or b"")

    def _learn(self, messages: Sequence[Sequence[Decoded]]) -> None:
        plain = [one.result for message in messages for one in message if one.is_plain and one.element is None]
        events = [event for event in plain if isinstance(event, dict)]
        self._typed = self._typed.taught(events, min(MOST_TYPED_FIELDS, self._limits.max_fields))

    def _read_table(self, table: Table) -> Reading:
        count = len(table.numbers)
        is_flat = all(set(map(type, values)) <= SCALARS for values in table.others.values())
        if not is_flat or may_be_envelope(table.order) or not self._flattener.allows(table.order):
            rows = enumerate(_row(table, index) for index in range(count))
            return _assemble({index: [self._decoder.event(row, to_json(row))] for index, row in rows}, table.origin)
        sheet, sources = Sheet(count, table.number_names, table.numbers), np.arange(count)
        for name, values in table.others.items():
            sheet.add_values(name, sources, values)
        return _assemble({}, table.origin, sheet, sources, lambda index: to_json(_row(table, index)))


def _row(table: Table, index: int) -> dict[str, Any]:
    numbers = [None if isnan(number) else number for number in table.numbers[index].tolist()]
    row = dict(zip(table.number_names, numbers, strict=True))
    return {name: row[name] if name in row else table.others[name][index] for name in table.order}


def _sources(count: int, odd: Mapping[int, Sequence[Decoded]]) -> Indices:
    """The message of each row: a skipped one has no row, and an array has several."""
    events = np.ones(count, dtype=np.intp)
    for index, message in odd.items():
        events[index] = sum(not isinstance(one.result, str) for one in message)
    return np.repeat(np.arange(count), events)


def _assemble(
    odd: Mapping[int, Sequence[Decoded]],
    origin: Callable[[int], Origin],
    sheet: Sheet | None = None,
    sources: Indices | None = None,
    clean_value: Callable[[int], bytes] = bytes,
) -> Reading:
    """Add the odd messages to the sheet of the clean ones. With no sheet, every message is odd."""
    messages = _sources(len(odd), odd) if sources is None else sources
    sheet = sheet or Sheet(len(messages))
    decoded: dict[int, Decoded] = {}
    for first, message in zip(messages.searchsorted(list(odd)).tolist(), odd.values(), strict=True):
        decoded.update(enumerate((one for one in message if not isinstance(one.result, str)), first))
    sheet.add_events({row: one.result for row, one in decoded.items() if isinstance(one.result, dict)})

    def place(row: int) -> tuple[Origin, bytes]:
        index = int(messages[row])
        if row not in decoded:
            return origin(index), clean_value(index)
        _, value, element, _ = decoded[row]
        return origin(index) if element is None else replace(origin(index), element=element), value

    verdicts = Verdicts(sheet.count, place)
    verdicts.skipped = Counter(one.result for message in odd.values() for one in message if isinstance(one.result, str))
    refusals = {row: one.result for row, one in decoded.items() if isinstance(one.result, Refusal)}
    verdicts.reject(np.fromiter(refusals, np.intp), refusals.__getitem__)
    return Reading(sheet, verdicts, decoded)
