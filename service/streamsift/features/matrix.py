"""The design matrix: columns computed from a batch, the same way for learning and for prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamsift.arrays import Mask, Matrix, Vector
from streamsift.columns import Column
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import FieldValues
from streamsift.data.values import spellings, tidied
from streamsift.features.terms.calendar import CalendarColumns
from streamsift.features.terms.factors import ProductReader, SourcePlaces
from streamsift.features.terms.tags import TagColumns, TagSets
from streamsift.terms import AnyColumn, Factor, Term

NO_COLUMN = -1


@dataclass
class TextColumns:
    """Where a text field's columns are. A level that is known and has no column is at NO_COLUMN."""

    levels: dict[str, int] = field(default_factory=dict)
    other: int = NO_COLUMN
    missing: int = NO_COLUMN

    def knows(self, level: str) -> bool:
        return level in self.levels or any(each in self.levels for each in spellings(level))

    def fill(self, features: Matrix, values: FieldValues) -> None:
        if self.missing != NO_COLUMN and len(values) < len(features):
            is_missing = np.ones(len(features), np.bool_)
            is_missing[values.rows] = False
            features[is_missing, self.missing] = 1.0
        levels, codes = values.levels
        places = [self.levels[level] if level in self.levels else self._place_by_spelling(level) for level in levels]
        columns = np.array(places, dtype=np.intp)[codes]
        cells = values.rows * features.shape[1] + columns
        features.put(cells.compress(columns != NO_COLUMN), 1.0)

    def _place_by_spelling(self, level: str) -> int:
        for spelling in spellings(level):
            if spelling in self.levels:
                return self.levels[spelling]
        return self.other


class MatrixBuilder:
    """Computes the model's columns from a batch. In a field with a reference level, "NA" is a level too."""

    def __init__(self, columns: Sequence[AnyColumn], references: Mapping[str, str]) -> None:
        self.width = len(columns)
        self.texts = {name: TextColumns() for name in references}
        self.number_missing: dict[str, int] = {}
        self.calendars: dict[str, CalendarColumns] = {}
        self.trends: dict[int, Factor] = {}  # by place
        self.tags: dict[str, TagColumns] = {}
        numbers: dict[str, int] = {}
        for place, column in enumerate(columns):
            if isinstance(column, Term):
                self._add_term(column, place)
            elif column.kind == "number":
                numbers[column.field] = place
            elif column.kind == "missing" and column.field not in references:
                self.number_missing[column.field] = place
            else:
                self._add_text_column(column, place)
        self.number_fields = list(numbers)
        self.number_places = np.fromiter(numbers.values(), np.intp)
        self._fills = np.array([getattr(columns[place], "fill", None) or 0.0 for place in numbers.values()])
        self.sources = SourcePlaces(columns, references)
        screened = {at: each for at, each in enumerate(columns) if isinstance(each, Term) and each.is_screened}
        self._product_places, self._products = list(screened), ProductReader(list(screened.values()), self.sources)
        self._index = {name: index for index, name in enumerate(numbers)}
        self._origins = np.full(self.width, 2 * len(numbers))  # each column's place in `_with_numbers`' sources
        self._origins[self.number_places] = np.arange(len(numbers))
        for name in self.number_missing.keys() & numbers.keys():
            self._origins[self.number_missing[name]] = len(numbers) + self._index[name]

    def _add_term(self, term: Term, place: int) -> None:
        factor = term.factors[0]
        if term.kind == "calendar":
            empty = CalendarColumns(factor.time_format, factor.time_zone or "UTC")
            self.calendars.setdefault(factor.field, empty).factors[place] = factor
            if factor.kind == "trend":
                self.trends[place] = factor
        elif term.kind == "tag" and factor.level is not None:
            self.tags.setdefault(factor.field, TagColumns()).places[factor.level] = place

    def _add_text_column(self, column: Column, place: int) -> None:
        text = self.texts.setdefault(column.field, TextColumns())
        if column.kind == "missing":
            text.missing = place
        elif column.kind == "other":
            text.other = place
            text.levels = dict.fromkeys(map(tidied, column.levels or ()), NO_COLUMN) | text.levels
        elif column.level is not None:
            text.levels[tidied(column.level)] = place

    def matrix(
        self,
        columnar: ColumnarBatch,
        numbers: Matrix,
        times: Mapping[str, Vector] | None = None,
        gaps: Sequence[int] | None = None,
    ) -> Matrix:
        """A row for each of the batch's rows.

        `numbers` holds `number_fields`, and is overwritten. Only its columns in `gaps` have a NaN, if that is given.
        `times` are those of `calendars`, if they have been read.
        """
        absent = np.isnan(numbers) if gaps is None or gaps else None
        if absent is not None:
            np.putmask(numbers, absent, self._fills)  # The fills repeat, once for each row.
        if self.width == len(self.number_fields):
            return numbers
        features = self._with_numbers(numbers, absent)
        times = times or {name: calendar.read(columnar, name) for name, calendar in self.calendars.items()}
        for name, place in self.number_missing.items():
            if name in times:
                features[:, place] = ~np.isfinite(times[name])
            elif name not in self._index:
                features[:, place] = _absent(columnar, name)
        for name, calendar in self.calendars.items():
            calendar.fill(features, times[name])
        all_rows = np.ones(columnar.count, dtype=np.bool_)
        for name, text in self.texts.items():
            if text != TextColumns():
                text.fill(features, columnar.given(name, all_rows))
        for name, tags in self.tags.items():
            tags.fill(features, TagSets(columnar, name, all_rows))
        if self._product_places:
            features[:, self._product_places] = self._products.values(features)
        return features

    def _with_numbers(self, numbers: Matrix, absent: Mask | None) -> Matrix:
        """A matrix with the numbers and the marks of the missing ones, and 0 elsewhere."""
        count, width = numbers.shape
        sources = np.zeros((count, (width if absent is None else 2 * width) + 1))
        sources[:, :width] = numbers
        if absent is not None:
            sources[:, width:-1] = absent
        # One pass along each row. Writing column by column would miss the processor's cache for every cell.
        return sources.take(self._origins, axis=1, mode="clip")


def _absent(columnar: ColumnarBatch, name: str) -> Vector:
    return np.isnan(columnar.matrix([name])[:, 0]).astype(np.float64)
