"""A last row that adds up the columns above it, and has no caption that says so."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from streamsift.arrays import Matrix
from streamsift.data.batches import Batch, TableBatch
from streamsift.data.values import spell
from streamsift.sources.files.annotations import AnnotationLog
from streamsift.sources.files.rows import CsvRow

WATCHED_COLUMNS = 8
MIN_ROWS = 10
MIN_TIMES_LARGEST = 3  # a sum that is near one of its terms may be an ordinary value
TOLERANCE = 1e-3  # the cells may be rounded, and their sum not


class SumRow:
    """Keeps the sums of the first numeric columns, and compares the last row of each batch with them."""

    def __init__(self, log: AnnotationLog) -> None:
        self._log = log
        self._names: list[str] | None = None
        self._sums, self._largest, self._counts = np.zeros((3, WATCHED_COLUMNS))

    def removed(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if isinstance(batch, TableBatch) and len(batch.numbers) and self._ends_with_sums(batch):
                if len(rest := self._without_last(batch)):
                    yield rest
            else:
                yield batch

    def _without_last(self, table: TableBatch) -> TableBatch:
        text = ", ".join(spell(number) for number in table.numbers[-1].tolist() if number == number)
        row = CsvRow(table.origin(len(table.numbers) - 1).line or 0, text, annotation="the sum of the rows above")
        rejects = sorted([*table.rejects, *self._log.rejects(row)], key=lambda reject: reject.origin.line or 0)
        others = {name: values[:-1] for name, values in table.others.items()}
        return replace(table, numbers=table.numbers[:-1], others=others, rejects=rejects)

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
