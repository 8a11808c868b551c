"""What is valid in one event, but often means that the events to predict are not those that the model learned from."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from streamsift.arrays import Mask
from streamsift.columns import Column, Encoding
from streamsift.data.batches import Origin
from streamsift.data.field_values import NO_WORD
from streamsift.data.values import spellings
from streamsift.decoding.batch_decoder import DecodedBatch
from streamsift.errors import listed, quoted
from streamsift.features.terms.tags import TagSets
from streamsift.terms import Term

MANY_ROWS = 100  # fewer may all have an empty list by chance
MAX_UNSEEN_LEVELS = 1_000  # unknown levels that are noted for one field


class PredictionWarnings:
    """Collects absent fields, empty rows, unknown levels and a row of units, over one batch or many.

    `columns` have a coefficient. `all_columns` names every column of the model, unless the update `is_shortened`.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        encoding: Encoding,
        all_columns: Collection[str],
        is_shortened: bool,
        terms: Iterable[Term] = (),
    ) -> None:
        factors = [factor for term in terms for factor in term.factors]
        self._times = [factor.field for factor in factors if factor.time_zone]
        self._lists = [factor.field for factor in factors if factor.kind == "tag"]
        self._references, self._all_columns = encoding.reference_levels, all_columns
        self._fields = list(dict.fromkeys([*(column.field for column in columns.values()), *self._times]))
        self._absent = self._fields
        self._unseen: dict[str, set[str]] = {
            field: set()
            for field in self._fields
            if field in self._references and not is_shortened and f"{field}:other" not in all_columns
        }
        # A model of one field that was often missing has learned what a row without it means.
        self._expects_empty_rows = len(self._fields) == 1 and f"{self._fields[0]}:missing" in all_columns
        self._expects_empty_rows |= bool(self._lists)  # An empty list is a value too.
        self._absent_lists = list(dict.fromkeys(self._lists))
        self._n_rows = self._n_accepted = self._n_empty = 0
        self._first_empty: Origin | None = None
        self._words_in_first_row: list[str] = []

    def record(self, decoded: DecodedBatch) -> None:
        """Call it once the batch is encoded, so that its rejected rows are known."""
        accepted = decoded.status.accepted
        if not self._n_rows:
            self._words_in_first_row = self._words_for_numbers(decoded)
        self._n_rows += len(accepted)
        self._n_accepted += int(accepted.sum())
        has_value = {field: self._has_value(decoded, field) for field in self._fields}
        self._absent = [field for field in self._absent if not has_value[field].any()]
        self._absent_lists = [
            field for field in self._absent_lists if not len(TagSets(decoded.columnar, field, accepted).rows)
        ]
        if self._fields and not self._expects_empty_rows:
            empty = np.flatnonzero(accepted & ~np.logical_or.reduce(list(has_value.values())))
            self._n_empty += len(empty)
            if len(empty) and self._first_empty is None:
                self._first_empty = decoded.status.place(int(empty[0]))[0]
        for field, unseen in self._unseen.items():
            if len(unseen) < MAX_UNSEEN_LEVELS:
                levels = decoded.columnar.given(field, accepted).level_counts()
                unseen.update(level for level in levels if not self._knows(field, level))

    def messages(self) -> Iterator[str]:
        if not self._n_accepted:
            return
        if units := self.about_units():
            yield units
        if self._absent:
            yield f"no row has a value in {listed(self._absent)}, which the model uses. It counts as missing."
        if self._absent_lists and self._n_accepted >= MANY_ROWS:
            yield f"no row has a word in {listed(self._absent_lists)}, which the model uses. It counts as empty."
        if self._n_empty and self._absent != self._fields:
            yield (
                f"{self._n_empty:,} row(s) have no value in any field that the model uses ({listed(self._fields)}), "
                f"so they all get the same prediction. Check their field names; the first is {self._first_empty}."
            )
        for field, levels in self._unseen.items():
            if levels:
                yield (
                    f"the model has never seen {quoted(field)} as {listed(sorted(levels), 3)}. "
                    f"Such a level counts as {quoted(self._references[field])}."
                )

    def about_units(self) -> str | None:
        if not self._words_in_first_row or self._n_accepted < 1 or self._n_rows < 2:
            return None
        return (
            f"the first row has {listed(self._words_in_first_row, 3)} where the model expects numbers. "
            "If it is a row of units under the header, remove it."
        )

    def _words_for_numbers(self, decoded: DecodedBatch) -> list[str]:
        """What the first row has in the numeric fields, if none of it is a number and some of it is refused."""
        cells = [
            decoded.columnar.values(field) for field in self._fields if field not in (*self._references, *self._times)
        ]
        cells = [values for values in cells if len(values) and values.rows[0] == 0]
        numbers = np.array([values.numbers[0] for values in cells])
        if np.isfinite(numbers).any() or not np.isinf(numbers).any():
            return []
        return [values.shown(0) for values in cells if values.codes[0] != NO_WORD]

    def _has_value(self, decoded: DecodedBatch, field: str) -> Mask:
        values = decoded.columnar.given(field, decoded.status.accepted)
        has_value = np.zeros(decoded.columnar.count, dtype=np.bool_)
        has_value[values.rows] = True if field in self._references else ~np.isnan(values.numbers)
        return has_value

    def _knows(self, field: str, level: str) -> bool:
        reference = self._references[field]
        return any(each == reference or f"{field}={each}" in self._all_columns for each in spellings(level))
