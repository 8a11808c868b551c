"""The events that a warm-up buffers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from streamsift.arrays import Indices
from streamsift.data.batches import Origin
from streamsift.data.columnar import ColumnarBatch
from streamsift.decoding.json_text import parse_json


@dataclass(frozen=True, slots=True)
class BufferedEvent:
    """A buffered warm-up event. It is accepted or rejected once the schema is fixed."""

    value: bytes  # the original bytes, for a dead letter
    origin: Origin
    event: bytes | None = None  # its flat fields as JSON, where the original bytes are not just that
    categorical: frozenset[str] = frozenset()  # the fields that its table marked as codes
    # A cache: the last batch that held the event, and its row there. Each replay then parses only the new events.
    _parsed: list[tuple[ColumnarBatch, int]] = field(default_factory=list, compare=False, repr=False)

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(value or b"") for name, value in self.origin.headers)
        return len(self.value) + len(self.event or b"") + len(self.origin.key or b"") + headers

    def note_parsed(self, columnar: ColumnarBatch, row: int) -> None:
        self._parsed[:] = [(columnar, row)]


def columnar_of(buffered: Sequence[BufferedEvent]) -> ColumnarBatch:
    """One batch with a row for each buffered event."""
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
