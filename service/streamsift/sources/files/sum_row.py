"""A last row that adds up the columns above it, and has no caption that says so."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from streamsift.arrays import Matrix
from streamsift.data.batches import Batch, TableBatch

WATCHED_COLUMNS = 8
MIN_ROWS = 10
MIN_TIMES_LARGEST = 3  # a sum that is near one of its terms may be an ordinary value
TOLERANCE = 1e-3  # the cells may be rounded, and their sum not


class SumRow:
    """Keeps the sums of the first numeric columns, and compares the last row of each batch with them."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._names: list[str] | None = None
        self._sums, self._largest, self._counts = np.zeros((3, WATCHED_COLUMNS))

    def removed(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if isinstance(batch, TableBatch) and len(batch.numbers) and self._ends_with_sums(batch):
                place = str(batch.origin(len(batch.numbers) - 1)).capitalize()
                self._note(f"{place} holds the totals of the rows above it, not an event, and is passed over.")
                others = {name: values[:-1] for name, values in batch.others.items()}
                if len(batch) > 1:
                    yield replace(batch, numbers=batch.numbers[:-1], others=others)
            else:
                yield batch

    @np.errstate(all="ignore")
    def _ends_with_sums(self, table: TableBatch) -> bool:
        if self._names is None:
            self._names = list(table.number_names[:WATCHED_COLUMNS])
        numbers = np.full((WATCHED_COLUMNS, len(table.numbers)), np.nan)
        for place, name in enumerate(self._names):
            if name in table.number_names:
                numbers[place] = table.numbers[:, table.number_names.index(name)]
            else:
                numbers[place] = [each if isinstance(each, float) else np.nan for each in table.others[name]]
        last = numbers[:, -1]
        self._add(numbers[:, :-1])
        is_sum = np.abs(last - self._sums) <= TOLERANCE * np.abs(self._sums)
        is_mean = np.abs(last * self._counts - self._sums) <= 0.01 * np.abs(self._sums)
        is_telling = is_sum & (self._counts >= MIN_ROWS) & (np.abs(last) > MIN_TIMES_LARGEST * self._largest)
        self._add(numbers[:, -1:])
        return bool(is_telling.any() and (is_sum | is_mean | np.isnan(last)).all())

    def _add(self, numbers: Matrix) -> None:
        self._sums += np.nansum(numbers, axis=1)
        self._counts += np.count_nonzero(numbers == numbers, axis=1)
        self._largest = np.fmax(self._largest, np.fmax.reduce(np.abs(numbers), axis=1, initial=0))
