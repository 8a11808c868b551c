"""The events that a warm-up keeps, and their stored form."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import msgspec
import numpy as np

from streamsift.arrays import Indices
from streamsift.data.batches import Origin
from streamsift.data.columnar import ColumnarBatch
from streamsift.decoding.json_text import parse_json
from streamsift.errors import StateError

MAX_WARMUP_BYTES = 128 * 2**20


@dataclass(frozen=True, slots=True)
class BufferedEvent:
    """An event whose verdict waits for the end of the warm-up."""

    value: bytes  # the original bytes, for a dead letter
    origin: Origin
    event: bytes | None = None  # its flat fields as JSON, where the original bytes are not just that
    # A cache: the last sheet that held the event, and its row there. Each warm-up batch then parses only its own.
    _parsed: list[tuple[ColumnarBatch, int]] = field(default_factory=list, compare=False, repr=False)

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(value or b"") for name, value in self.origin.headers)
        return len(self.value) + len(self.event or b"") + len(self.origin.key or b"") + headers

    def note_parsed(self, columnar: ColumnarBatch, row: int) -> None:
        self._parsed[:] = [(columnar, row)]


def columnar_of(buffered: Sequence[BufferedEvent]) -> ColumnarBatch:
    """A sheet with a row for each kept event."""
    unparsed, events = ColumnarBatch(len(buffered)), {}
    new_rows: dict[ColumnarBatch, Indices] = {}
    for position, one in enumerate(buffered):
        for earlier, row in one._parsed:
            if earlier not in new_rows:
                new_rows[earlier] = np.full(earlier.count, -1)
            if new_rows[earlier][row] < 0:
                new_rows[earlier][row] = position
                break
        else:
            events[position] = parse_json(one.event or one.value)
    unparsed.add_events(events)
    columnar = ColumnarBatch.joined(len(buffered), [*new_rows.items(), (unparsed, np.arange(len(buffered)))])
    for position, one in enumerate(buffered):
        one.note_parsed(columnar, position)
    return columnar


class _StoredOrigin(msgspec.Struct, omit_defaults=True):
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    key: bytes | None = None
    headers: tuple[tuple[str, bytes | None], ...] = ()
    line: int | None = None
    row: int | None = None
    element: int | None = None


class _StoredEvent(msgspec.Struct, omit_defaults=True):
    """Bytes are in base64, which also keeps the stored form from depending on what the events hold."""

    value: bytes
    origin: _StoredOrigin
    event: bytes | None = None


class _Stored(msgspec.Struct):
    format: Literal[1]
    events: list[_StoredEvent]


def pack_events(buffered: Sequence[BufferedEvent]) -> bytes:
    origins = (msgspec.convert(one.origin, _StoredOrigin, from_attributes=True) for one in buffered)
    events = [_StoredEvent(one.value, origin, one.event) for one, origin in zip(buffered, origins, strict=True)]
    return msgspec.json.encode(_Stored(1, events))


def unpack_events(packed: bytes) -> tuple[BufferedEvent, ...]:
    try:
        events = msgspec.json.decode(packed, type=_Stored).events
    except ValueError as error:
        raise StateError(f"The stored warm-up events cannot be read ({error}). Import a backup, or reset.") from None
    return tuple(BufferedEvent(one.value, Origin(**msgspec.structs.asdict(one.origin)), one.event) for one in events)
