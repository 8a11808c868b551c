"""An update's `rates`: the events and positives where a 0/1 column is 1. The moments hold them already."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from streamsift.arrays import Matrix, Vector
from streamsift.columns import Column
from streamsift.features.matrix import NO_COLUMN
from streamsift.features.schema.definition import Schema
from streamsift.features.schema.evolution import plain_name
from streamsift.inference.moments import Moments
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.update_parts import Rate

# A bound on the rounding in a sum that is recovered from the moments, as a share of the sum over all the events.
ROUNDING = 1e-12


class RateTable:
    """Each column's Σ w·x and Σ w·x·y, which for a 0/1 column are its events and its positives."""

    def __init__(self, index: ColumnIndex, moments: Moments, late_counts: Mapping[str, list[float]]) -> None:
        self._index, self._moments, self._late_counts = index, moments, late_counts
        weight, outcome_mean = moments.weight, float(moments.means[-1])
        events = weight * moments.means[:-1]
        self._sums: Matrix = np.column_stack([events, moments.cross_products[-1, :-1] + events * outcome_mean])
        self._total: Vector = np.array([weight, weight * outcome_mean])
        self._spans_0_to_1 = (moments.lowest == 0) & (moments.highest == 1)
        outcome_size = max(abs(outcome_mean), math.sqrt(moments.cross_products[-1, -1] / weight))
        self._rounding = (ROUNDING * weight, ROUNDING * weight * outcome_size)

    def overall(self) -> Rate:
        return self._rate(self._total)

    def of_fields(self, columns: Collection[str]) -> dict[str, Rate]:
        """Every 0/1 column and the reference level of the fields of these columns, so that levels can be compared."""
        index, schema = self._index, self._index.schema
        fields = (field for name in columns for field in index.source_fields[index.places[name]])
        places = {field: index.plain_places.get(field, []) for field in fields}
        rates: dict[str, Rate] = {}
        for field, own in places.items():
            if (reference := _reference_name(schema, field)) is not None:
                rates.setdefault(reference, self._rate(self._total - self._sums[own].sum(axis=0)))
            for place in own:
                name = index.names[place]
                column = schema.plain_columns[name]
                sums = self._of_number(place, column) if column.kind == "number" else self._sums[place]
                if sums is not None:
                    rates[name] = self._rate(sums)
        named = set(columns)
        for name, term in schema.terms.items():
            if term.is_indicator and (name in named or (not term.is_screened and term.field in places)):
                rates[name] = self._of_term(name)
        return rates

    def _of_term(self, name: str) -> Rate:
        admission = self._index.schema.admissions.get(name)
        if admission is None or not admission.since_event:
            return self._rate(self._sums[self._index.places[name]])
        rate = self._rate(np.array(self._late_counts.get(name, [0.0, 0.0])))
        return rate.model_copy(update={"since_event": admission.since_event})

    def _of_number(self, place: int, column: Column) -> Vector | None:
        """None unless its own values were only 0 and 1: within that range, only then is Σ w·x·(1 − x) zero."""
        if not self._spans_0_to_1[place]:
            return None
        moments, sums, fill = self._moments, self._sums[place], column.fill or 0.0
        between = sums[0] * (1 - moments.means[place]) - moments.cross_products[place, place]
        if (missing := self._index.schema.design.number_missing.get(column.field)) is not None:
            sums, between = sums - fill * self._sums[missing], between - fill * (1 - fill) * self._sums[missing, 0]
        return sums if abs(between) <= self._rounding[0] else None

    def _rate(self, sums: Vector) -> Rate:
        events, positives = map(_whole_if_near, sums.tolist(), self._rounding)
        return Rate(events=max(events, 0), positives=positives)


def _reference_name(schema: Schema, field: str) -> str | None:
    """None for a number, and if the events that no column marks may have other values than the reference."""
    if field not in schema.references:
        return None
    text = schema.design.texts[field]
    if "columns" in schema.limits_reached and NO_COLUMN in (text.other, text.missing):
        return None
    name = plain_name(Column(kind="level", field=field, level=schema.references[field]))
    return None if name in schema.columns else name


def _whole_if_near(value: float, rounding: float) -> int | float:
    return round(value) if abs(value - round(value)) <= rounding and abs(value) < 2**53 else value
