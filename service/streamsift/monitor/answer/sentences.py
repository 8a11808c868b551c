"""What one field does to the outcome, in a sentence for each of its selected columns."""

import math
from collections.abc import Mapping

from streamsift.columns import Column
from streamsift.monitor.answer import phrases
from streamsift.monitor.answer.column_names import ColumnNames, is_shortened
from streamsift.monitor.answer.wording import Sentence, Slope, about_indicator, modelled, rest_of, with_doubt
from streamsift.update import Update
from streamsift.update_parts import Rate


class FieldSentences:
    """`slopes` are those of the field's columns that are in the answer. Its other values are their baseline."""

    def __init__(self, update: Update, columns: ColumnNames, field: str, slopes: Mapping[str, Slope]) -> None:
        self._update, self._columns, self._field = update, columns, field
        # A coefficient of 0 marks the level that a refit took as the reference.
        self._slopes = {name: slope for name, slope in slopes.items() if slope.coefficient}
        self._is_text = field in update.encoding.reference_levels
        # Such a coefficient comes from the full model, so it compares with the reference level alone.
        self._is_thresholded = update.coefficient_method == "threshold"

    def sentences(self) -> list[Sentence]:
        """The most probable comes first. Those that are as good as certain go by their evidence."""
        names = sorted(self._slopes, key=lambda name: self._slopes[name].rank, reverse=True)
        if self._is_text:
            baseline = self._reference_rate() if self._is_thresholded else rest_of(self._update, names)
            return [self._sentence(name, baseline) for name in names]
        missing = {name for name in self._columns.names(self._field) if self._columns.column(name).kind == "missing"}
        return [
            self._sentence(name, rest_of(self._update, {name} | (missing & self._update.rates.keys())))
            for name in names
        ]

    def baseline(self) -> str | None:
        """The values that the sentences compare with, where that is not simply all the others."""
        if not self._is_text or not self._slopes:
            return None
        reference = self._update.encoding.reference_levels[self._field]
        others = [self._value(name) for name in self._columns.names(self._field) if name not in self._slopes]
        if self._is_thresholded:
            return reference if others or len(self._slopes) > 1 or is_shortened(self._update) else None
        if len(self._slopes) == 1:
            return None
        if is_shortened(self._update):
            return "the values that are not selected"
        return phrases.some([reference, *others], 3, "or")

    def _sentence(self, name: str, rest: Rate | None) -> Sentence:
        return with_doubt(self._effect(name, rest), self._slopes[name])

    def _effect(self, name: str, rest: Rate | None) -> Sentence:
        column, change = self._columns.column(name), self._slopes[name].coefficient
        if column.kind == "number" and name not in self._update.rates:
            return self._about_number(change)
        return about_indicator(self._update, self._subject(name, column), change, self._update.rates.get(name), rest)

    def _about_number(self, coefficient: float) -> Sentence:
        summary, unit = self._update.fields.get(self._field), self._update.encoding.units.get(self._field)
        low, high = summary.quartiles if summary and summary.quartiles else (0.0, 0.0)
        if not 0 < high - low < math.inf:
            return Sentence(f"{self._field}, per unit", modelled(self._update, coefficient), None)
        change, values = coefficient * (high - low), phrases.value_range(low, high, unit.symbol if unit else None)
        return Sentence(f"{self._field}, {values}", modelled(self._update, change), change)

    def _subject(self, name: str, column: Column) -> str:
        if column.kind == "number":
            return f"{self._field} = 1"
        if column.kind == "missing":
            return f"{self._field} is missing"
        return f"{self._field} = {self._value(name)}" if column.kind in ("level", "other") else name

    def _value(self, name: str) -> str:
        kind = self._columns.column(name).kind
        return {"missing": "(missing)", "other": "(a rare or new value)"}.get(kind) or name[len(self._field) + 1 :]

    def _reference_rate(self) -> Rate | None:
        rate = self._update.rates.get(f"{self._field}={self._update.encoding.reference_levels[self._field]}")
        return rate if rate and rate.events > 0 else None
