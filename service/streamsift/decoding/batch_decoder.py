"""Decodes messages or a table into a ColumnarBatch, with a row for each event, rejected or not."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from math import isnan
from typing import Any

import numpy as np

from streamsift.arrays import Indices
from streamsift.data.batches import Batch, MessageBatch, Origin, TableBatch
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.event_labels import Labeller
from streamsift.data.json_values import SCALARS, to_json
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.decoding.by_path.envelope_groups import EnvelopeOpener
from streamsift.decoding.by_path.reader import PathReader, ReadMessages
from streamsift.decoding.deserializer import Deserializer
from streamsift.decoding.envelopes import MARKER_HEADERS, may_be_envelope
from streamsift.decoding.flat_json import FlatJsonBatch, FlatJsonDecoder
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.known_names import KnownNames
from streamsift.decoding.message_decoder import ENVIRONMENT_ERRORS, MessageDecoder
from streamsift.decoding.name_matching import NameMatcher
from streamsift.decoding.registry.framing import CONFLUENT_HEADER
from streamsift.decoding.unpacking import DecodedEvent, Unpacker
from streamsift.settings.events import EventSettings, RegistrySettings

MAX_FALLBACK_SHARE = 0.02  # if more messages than this take the plain path, the fast path adds their fields
SAMPLE_EVENTS = 100
MAX_FAST_FIELDS = 3_000


@dataclass(frozen=True)
class DecodedBatch:
    """The events of a batch by field, and which of them are already rejected."""

    columnar: ColumnarBatch
    status: RowStatus
    decoded: Mapping[int, DecodedEvent]  # by row; the bytes of a row that is not here are exactly its flat event
    anomalies: Counter[str] = field(default_factory=Counter)
    keys: Sequence[bytes | None] = ()  # the message key of each row; empty if there are none
    messages: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # each row's place in its batch
    labeller: Labeller | None = None  # if the labels come from outcomes: it gives the same ones again


class BatchDecoder:
    """Decodes batches. An event's result never depends on other events, in its batch or in earlier ones.

    `matched_names` are the fields that an event may spell with another letter case or spacing: by default, the label.
    `known` are the names that unwrapping must keep. With `notes_times`, an event also holds the format of each time
    that its schema declares.
    """

    def __init__(
        self,
        limits: EventSettings,
        registry: RegistrySettings,
        label: str | None,
        is_read: Callable[[str], bool],
        *,
        matched_names: Collection[str] | None = None,
        known: KnownNames | None = None,
        predicting: bool = False,
        notes_times: bool = False,
    ) -> None:
        self._limits = limits
        if matched_names is None:
            matched_names = [] if label is None else [label]
        known = known or KnownNames(matched_names)
        self._flattener = Flattener(limits, lru_cache(2 * limits.max_fields)(is_read), known, notes_times)
        unpacker = Unpacker(self._flattener, known, label, limits.late_labels, predicting)
        self._deserializer = Deserializer(registry, limits.max_message_bytes)
        self._decoder = MessageDecoder(self._deserializer, unpacker)
        self._slow_headers = MARKER_HEADERS | ({CONFLUENT_HEADER} if registry.url else set())
        self._fast = FlatJsonDecoder()
        self._matcher = NameMatcher(matched_names)
        opener = EnvelopeOpener(label, limits.late_labels, known, predicting, self._decode)
        self._by_path = PathReader(limits, self._flattener, self._matcher, opener)
        self._has_failed = False

    def read(self, batch: Batch, fast: bool = True) -> DecodedBatch:
        """`fast=False` takes the plain path for every message, which is the reference for the fast decoders."""
        if isinstance(batch, TableBatch):
            return self._read_table(batch)
        if fast and len(batch):
            try:
                if (decoded := self._read_fast(batch)) is not None:
                    return decoded
            except ENVIRONMENT_ERRORS:
                raise
            except Exception as error:  # The plain path gives the same events, and finds any message at fault.
                self._note_failure(error)
        messages = {index: self._decode(batch, index) for index in range(len(batch))}
        return _assemble(self._all_matched(messages), batch.origin, keys=batch.keys)

    def _read_fast(self, batch: MessageBatch) -> DecodedBatch | None:
        has_header = _has_header(batch, self._slow_headers)
        if (table := self._deserializer.table(batch) or self._by_path.json_table(batch.values)) is not None:
            return self._read_by_path(batch, self._by_path.read(table, batch, has_header))
        return None if has_header else self._read_messages(batch)

    def _note_failure(self, error: Exception) -> None:
        self._fast = FlatJsonDecoder()
        if not self._has_failed and not isinstance(error, RecursionError):  # That is the caller's deep stack.
            self._has_failed = True
            message = (
                "A fast decoder failed, so the batch is decoded more slowly, to the same events. Please report it."
            )
            logging.getLogger(__name__).warning(message, exc_info=error)

    def _read_by_path(self, batch: MessageBatch, read: ReadMessages) -> DecodedBatch:
        if read.is_event.all():
            sources = np.arange(len(batch))
            status = RowStatus(len(batch), lambda row: (batch.origin(row), _value(batch, row)))
            result = DecodedBatch(read.columnar(sources), status, {}, _in_order(read.anomalies), batch.keys, sources)
        else:
            rest = np.flatnonzero(~(read.is_event | read.is_skipped)).tolist()
            fallback_rows = self._all_matched({index: self._decode(batch, index) for index in rest})
            sources = _sources(read.is_event.astype(np.intp), fallback_rows)
            columnar = read.columnar(sources)
            result = _assemble(fallback_rows, batch.origin, columnar, sources, partial(_value, batch), batch.keys)
            result.status.skipped = _in_order([*result.status.skipped.elements(), *read.skipped])
            result = replace(result, anomalies=_in_order([*result.anomalies.elements(), *read.anomalies]))
        if read.is_plain:
            return result
        return _with_every_row(result, lambda row: self._matched(self._decode(batch, int(sources[row]))[0]))

    def _decode(self, batch: MessageBatch, index: int) -> list[DecodedEvent]:
        return self._decoder.decode(batch.values[index], batch.origin(index))

    def _matched(self, one: DecodedEvent) -> DecodedEvent:
        if not isinstance(one.result, dict) or not (renames := self._matcher.renames(one.result)):
            return one
        return one._replace(result={renames.get(key, key): value for key, value in one.result.items()}, is_plain=False)

    def _all_matched(self, messages: Mapping[int, Sequence[DecodedEvent]]) -> dict[int, list[DecodedEvent]]:
        return {index: list(map(self._matched, message)) for index, message in messages.items()}

    def _read_messages(self, batch: MessageBatch) -> DecodedBatch:
        if not (self._fast.number_names or self._fast.other_names):
            self._add_fast_fields([self._decode(batch, 0)])
        number_names = self._fast.number_names
        flat = self._fast.decode(batch.values, self._limits.max_message_bytes)
        renames = self._matcher.renames([*number_names, *flat.others])
        unfit = self._ambiguous_rows(flat, number_names, renames.values()) | self._rows_to_unwrap(flat.others)
        flat = flat.without(unfit)
        fallback_rows = {index: self._decode(batch, index) for index in flat.fallback_rows}
        if len(fallback_rows) > MAX_FALLBACK_SHARE * len(batch):
            self._add_fast_fields(list(fallback_rows.values())[:SAMPLE_EVENTS])
        sources = _sources(np.ones(len(batch), np.intp), fallback_rows)
        columnar = ColumnarBatch(
            len(sources),
            [renames.get(name, name) for name in number_names],
            flat.numbers[sources] if fallback_rows else flat.numbers,
        )
        fast_rows = np.flatnonzero(~np.isin(sources, flat.fallback_rows)) if fallback_rows else sources
        for name, values in flat.others.items():
            kept = [values[index] for index in sources[fast_rows].tolist()] if fallback_rows else values
            columnar.add_values(renames.get(name, name), fast_rows, kept)
        result = _assemble(
            self._all_matched(fallback_rows),
            batch.origin,
            columnar,
            sources,
            partial(_value, batch),
            batch.keys,
        )
        if not renames:
            return result
        return _with_every_row(result, lambda row: self._matched(self._decode(batch, int(sources[row]))[0]))

    def _rows_to_unwrap(self, columns: Mapping[str, Sequence[Any]]) -> set[int]:
        return {row for name, values in columns.items() for row in self._flattener.rows_to_unwrap(name, values)}

    def _ambiguous_rows(self, flat: FlatJsonBatch, number_names: Sequence[str], renamed: Collection[str]) -> set[int]:
        """Where the fast path has several spellings of a name, the rows that lack the name.

        The fast path cannot tell a null from an absent key, and only an absent key takes another spelling.
        """
        rows: set[int] = set()
        for name in self._matcher.spellings([*number_names, *flat.others]).keys() - set(renamed):
            if name in number_names:
                rows.update(np.flatnonzero(np.isnan(flat.numbers[:, number_names.index(name)])).tolist())
            else:
                values = flat.others.get(name) or [None] * len(flat.numbers)
                rows.update(row for row, value in enumerate(values) if value is None)
        return rows

    def _add_fast_fields(self, messages: Sequence[Sequence[DecodedEvent]]) -> None:
        plain = [one.result for message in messages for one in message if one.is_plain and one.element is None]
        events = [event for event in plain if isinstance(event, dict)]
        self._fast = self._fast.with_fields(events, min(MAX_FAST_FIELDS, self._limits.max_fields))

    def _read_table(self, table: TableBatch) -> DecodedBatch:
        def decode_row(index: int) -> list[DecodedEvent]:
            return list(map(self._matched, self._decoder.decode_row(_row(table, index))))

        count = len(table.numbers)
        is_flat = all(set(map(type, values)) <= SCALARS for values in table.others.values())
        is_flat = is_flat and not self._rows_to_unwrap(table.others)
        if not is_flat or may_be_envelope(table.order) or not self._flattener.allows(table.order):
            return _assemble({index: decode_row(index) for index in range(count)}, table.origin)
        renames, sources = self._matcher.renames(table.order), np.arange(count)
        columnar = ColumnarBatch(count, [renames.get(name, name) for name in table.number_names], table.numbers)
        for name, values in table.others.items():
            columnar.add_values(renames.get(name, name), sources, values)
        result = _assemble({}, table.origin, columnar, sources, lambda index: to_json(_row(table, index)))
        return _with_every_row(result, lambda row: decode_row(row)[0]) if renames else result


class _EventsOnDemand(Mapping[int, DecodedEvent]):
    """The event of every row, decoded only when it is asked for."""

    def __init__(self, count: int, known: Mapping[int, DecodedEvent], decode: Callable[[int], DecodedEvent]) -> None:
        self._rows, self._known, self._decode = range(count), known, decode

    def __getitem__(self, row: int) -> DecodedEvent:
        if not 0 <= row < len(self._rows):
            raise KeyError(row)
        return self._known.get(row) or self._decode(row)

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


def _with_every_row(batch: DecodedBatch, decode: Callable[[int], DecodedEvent]) -> DecodedBatch:
    """After a whole column is renamed, a row's bytes are no longer its event, so the warm-up must store both."""
    return replace(batch, decoded=_EventsOnDemand(batch.columnar.count, batch.decoded, decode))


def _has_header(batch: MessageBatch, names: Collection[str]) -> bool:
    """Whether the topic has one of these headers, which the fast path does not see.

    A producer gives them to all its messages or to none, and reading every header would slow flat events down.
    """
    ends = (range(len(batch)), reversed(range(len(batch))))
    probes = {next((index for index in order if batch.values[index]), None) for order in ends}
    return any(name in names for index in probes if index is not None for name, _ in batch.origin(index).headers)


def _row(table: TableBatch, index: int) -> dict[str, Any]:
    numbers = [None if isnan(number) else number for number in table.numbers[index].tolist()]
    row = dict(zip(table.number_names, numbers, strict=True))
    return {name: row[name] if name in row else table.others[name][index] for name in table.order}


def _in_order(reasons: Iterable[str]) -> Counter[str]:
    """Counts by name, so that their order in an update does not depend on the path that read the messages."""
    return Counter(sorted(reasons))


def _value(batch: MessageBatch, index: int) -> bytes:
    return batch.values[index] or b""


def _sources(events: Indices, fallback_rows: Mapping[int, Sequence[DecodedEvent]]) -> Indices:
    """The message of each row: a skipped one has none, and an array several. `events` has the others' counts."""
    for index, message in fallback_rows.items():
        events[index] = sum(not isinstance(one.result, str) for one in message)
    return np.repeat(np.arange(len(events)), events)


def _assemble(
    fallback_rows: Mapping[int, Sequence[DecodedEvent]],
    origin: Callable[[int], Origin],
    columnar: ColumnarBatch | None = None,
    sources: Indices | None = None,
    fast_value: Callable[[int], bytes] = bytes,
    keys: Sequence[bytes | None] = (),
) -> DecodedBatch:
    """Add the events of the plain path to those of the fast path. With no `columnar`, all took the plain path."""
    messages = _sources(np.ones(len(fallback_rows), np.intp), fallback_rows) if sources is None else sources
    columnar = columnar or ColumnarBatch(len(messages))
    decoded: dict[int, DecodedEvent] = {}
    for first, message in zip(messages.searchsorted(list(fallback_rows)).tolist(), fallback_rows.values(), strict=True):
        decoded.update(enumerate((one for one in message if not isinstance(one.result, str)), first))
    columnar.add_events({row: one.result for row, one in decoded.items() if isinstance(one.result, dict)})

    def place(row: int) -> tuple[Origin, bytes]:
        index = int(messages[row])
        if row not in decoded:
            return origin(index), fast_value(index)
        value, element = decoded[row].value, decoded[row].element
        return origin(index) if element is None else replace(origin(index), element=element), value

    status = RowStatus(columnar.count, place)
    status.skipped = _in_order(
        one.result for message in fallback_rows.values() for one in message if isinstance(one.result, str)
    )
    invalid_events = {row: one.result for row, one in decoded.items() if isinstance(one.result, InvalidEvent)}
    status.reject(np.fromiter(invalid_events, np.intp), invalid_events.__getitem__)
    anomalies = _in_order(one.anomaly for message in fallback_rows.values() for one in message if one.anomaly)
    if keys and (fallback_rows or len(keys) != len(messages)):
        keys = [keys[index] for index in messages.tolist()]
    return DecodedBatch(columnar, status, decoded, anomalies, keys, messages)
