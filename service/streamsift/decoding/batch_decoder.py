"""Messages or a table in; a sheet out, with a row for each event, rejected or not."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import isnan
from typing import Any

import numpy as np

from streamsift.arrays import Indices
from streamsift.data.batches import Batch, MessageBatch, Origin, TableBatch
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.decoding.envelopes import may_be_envelope
from streamsift.decoding.flat_json import FlatJsonDecoder
from streamsift.decoding.flattening import SCALARS, Flattener
from streamsift.decoding.json_text import to_json
from streamsift.decoding.message_decoder import DecodedEvent, MessageDecoder
from streamsift.settings.events import EventSettings, RegistrySettings

MAX_FALLBACK_SHARE = 0.02  # with more odd messages than this, the fast path learns from them
SAMPLE_EVENTS = 100
MAX_TYPED_FIELDS = 3_000


@dataclass(frozen=True)
class DecodedBatch:
    columnar: ColumnarBatch
    status: RowStatus
    decoded: Mapping[int, DecodedEvent]  # by row: the events that took the forgiving path


class BatchDecoder:
    def __init__(
        self, limits: EventSettings, registry: RegistrySettings, label: str | None, is_read: Callable[[str], bool]
    ) -> None:
        self._limits = limits
        self._flattener = Flattener(limits, lru_cache(2 * limits.max_fields)(is_read))
        self._decoder = MessageDecoder(limits, registry, label, self._flattener)
        self._typed = FlatJsonDecoder()

    def read(self, batch: Batch, fast: bool = True) -> DecodedBatch:
        if isinstance(batch, TableBatch):
            return self._read_table(batch)
        if not fast:
            return _assemble({index: self._decode(batch, index) for index in range(len(batch))}, batch.origin)
        return self._read_messages(batch)

    def _decode(self, batch: MessageBatch, index: int) -> list[DecodedEvent]:
        return self._decoder.decode(batch.values[index], partial(batch.origin, index))

    def _read_messages(self, batch: MessageBatch) -> DecodedBatch:
        if len(batch) and not (self._typed.number_names or self._typed.other_names):
            self._learn([self._decode(batch, 0)])
        decoder = self._typed
        typed = decoder.decode(batch.values, self._limits.max_message_bytes)
        fallback_rows = {index: self._decode(batch, index) for index in typed.fallback_rows}
        if len(fallback_rows) > MAX_FALLBACK_SHARE * len(batch):
            self._learn(list(fallback_rows.values())[:SAMPLE_EVENTS])
        sources = _sources(len(batch), fallback_rows)
        columnar = ColumnarBatch(
            len(sources), decoder.number_names, typed.numbers[sources] if fallback_rows else typed.numbers
        )
        clean = np.flatnonzero(~np.isin(sources, typed.fallback_rows)) if fallback_rows else sources
        for name, values in typed.others.items():
            columnar.add_values(
                name, clean, [values[index] for index in sources[clean].tolist()] if fallback_rows else values
            )
        return _assemble(fallback_rows, batch.origin, columnar, sources, lambda index: batch.values[index] or b"")

    def _learn(self, messages: Sequence[Sequence[DecodedEvent]]) -> None:
        plain = [one.result for message in messages for one in message if one.is_plain and one.element is None]
        events = [event for event in plain if isinstance(event, dict)]
        self._typed = self._typed.with_fields(events, min(MAX_TYPED_FIELDS, self._limits.max_fields))

    def _read_table(self, table: TableBatch) -> DecodedBatch:
        count = len(table.numbers)
        is_flat = all(set(map(type, values)) <= SCALARS for values in table.others.values())
        if not is_flat or may_be_envelope(table.order) or not self._flattener.allows(table.order):
            rows = enumerate(_row(table, index) for index in range(count))
            return _assemble({index: [self._decoder.event(row, to_json(row))] for index, row in rows}, table.origin)
        columnar, sources = ColumnarBatch(count, table.number_names, table.numbers), np.arange(count)
        for name, values in table.others.items():
            columnar.add_values(name, sources, values)
        return _assemble({}, table.origin, columnar, sources, lambda index: to_json(_row(table, index)))


def _row(table: TableBatch, index: int) -> dict[str, Any]:
    numbers = [None if isnan(number) else number for number in table.numbers[index].tolist()]
    row = dict(zip(table.number_names, numbers, strict=True))
    return {name: row[name] if name in row else table.others[name][index] for name in table.order}


def _sources(count: int, fallback_rows: Mapping[int, Sequence[DecodedEvent]]) -> Indices:
    """The message of each row: a skipped one has no row, and an array has several."""
    events = np.ones(count, dtype=np.intp)
    for index, message in fallback_rows.items():
        events[index] = sum(not isinstance(one.result, str) for one in message)
    return np.repeat(np.arange(count), events)


def _assemble(
    fallback_rows: Mapping[int, Sequence[DecodedEvent]],
    origin: Callable[[int], Origin],
    columnar: ColumnarBatch | None = None,
    sources: Indices | None = None,
    clean_value: Callable[[int], bytes] = bytes,
) -> DecodedBatch:
    """Add the odd messages to the sheet of the clean ones. With no sheet, every message is odd."""
    messages = _sources(len(fallback_rows), fallback_rows) if sources is None else sources
    columnar = columnar or ColumnarBatch(len(messages))
    decoded: dict[int, DecodedEvent] = {}
    for first, message in zip(messages.searchsorted(list(fallback_rows)).tolist(), fallback_rows.values(), strict=True):
        decoded.update(enumerate((one for one in message if not isinstance(one.result, str)), first))
    columnar.add_events({row: one.result for row, one in decoded.items() if isinstance(one.result, dict)})

    def place(row: int) -> tuple[Origin, bytes]:
        index = int(messages[row])
        if row not in decoded:
            return origin(index), clean_value(index)
        _, value, element, _ = decoded[row]
        return origin(index) if element is None else replace(origin(index), element=element), value

    status = RowStatus(columnar.count, place)
    status.skipped = Counter(
        one.result for message in fallback_rows.values() for one in message if isinstance(one.result, str)
    )
    invalid_events = {row: one.result for row, one in decoded.items() if isinstance(one.result, InvalidEvent)}
    status.reject(np.fromiter(invalid_events, np.intp), invalid_events.__getitem__)
    return DecodedBatch(columnar, status, decoded)
