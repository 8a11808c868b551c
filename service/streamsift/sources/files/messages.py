"""A file's rows as the JSON messages that mean the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsift.data.batches import Batch, Origin, Reject, TableBatch
from streamsift.data.json_values import to_json


def as_messages(batch: Batch) -> Sequence[bytes]:
    """One for each row, in order. A row that could not be split keeps its text, and so becomes a dead letter."""
    if not isinstance(batch, TableBatch):
        return [value for value in batch.values if value is not None]
    columns = dict(zip(batch.number_names, map(_numbers, batch.numbers.T), strict=True)) | dict(batch.others)
    rows = zip(*(columns[name] for name in batch.order), strict=True)
    messages = [to_json(dict(zip(batch.order, row, strict=True))) for row in rows]
    for place, reject in places_of_rejects(batch):
        messages.insert(place, reject.value)
    return messages


def places_of_rejects(table: TableBatch) -> list[tuple[int, Reject]]:
    """Where each row that could not be split stands among all the table's rows, in rising order."""
    if not table.rejects:
        return []
    lines = [_line(table.origin(index)) for index in range(len(table.numbers))]
    before = np.searchsorted(lines, [_line(reject.origin) for reject in table.rejects])
    return [(int(before[index]) + index, reject) for index, reject in enumerate(table.rejects)]


def origins(batch: Batch) -> list[Origin]:
    """Where each of `as_messages(batch)` came from."""
    rejects = places_of_rejects(batch) if isinstance(batch, TableBatch) else []
    found = [batch.origin(index) for index in range(len(batch) - len(rejects))]
    for place, reject in rejects:
        found.insert(place, reject.origin)
    return found


def _line(origin: Origin) -> int:
    return origin.line or 0


def _numbers(column: NDArray[np.float64]) -> list[Any]:
    values = column.astype(object)
    whole = (np.abs(column) < 2**53) & (column == np.trunc(column))
    values[whole] = column[whole].astype(np.int64)
    values[np.isnan(column)] = None
    return list(values)
