"""Each field's own sums, read from the moments of the columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.leaks.findings import REFERENCE
from streamsift.inference.moments import Moments

NONE = -1


@dataclass(frozen=True)
class FieldLayout:
    """Which columns belong to which field. The fields are numbered from 0."""

    numbers: Indices  # for each field, the column of its number; NONE for text
    missing: Indices  # for each field, the column that marks its absence, or NONE
    fills: Vector  # for each field, the number that stands in where it is absent
    levels: Indices  # the columns of all the levels
    level_fields: Indices  # the field of each of those

    @cached_property
    def with_gaps(self) -> Indices:
        """The fields that have a column for their absence."""
        return np.flatnonzero(self.missing != NONE)

    @cached_property
    def numeric(self) -> Indices:
        return np.flatnonzero(self.numbers != NONE)

    @cached_property
    def has_numbers_with_gaps(self) -> bool:
        return bool((self.missing[self.numeric] != NONE).any())

    @cached_property
    def cell_columns(self) -> Indices:
        """The columns of the levels, and then of the absences."""
        return np.concatenate([self.levels, self.missing[self.with_gaps]])

    @cached_property
    def cells(self) -> tuple[Indices, Indices]:
        """The field and the column of each cell of `CellSums`."""
        fields = np.concatenate([self.level_fields, self.with_gaps, np.arange(len(self.numbers))])
        return fields, np.concatenate([self.cell_columns, np.full(len(self.numbers), REFERENCE)])


@dataclass(frozen=True)
class CellSums:
    """Every field's events, divided into cells: its absence, each level, and the rest.

    The rest has the column REFERENCE. Of a numeric field, it is all the events that have a value.
    """

    fields: Indices
    columns: Indices
    weights: Vector
    deviations: Vector  # the sum of y − ȳ

    @classmethod
    def of(cls, moments: Moments, layout: FieldLayout) -> Self:
        n_fields, columns = len(layout.numbers), layout.cell_columns
        fields = layout.cells[0][: len(columns)]
        weights, deviations = moments.means[columns] * moments.weight, moments.cross_products[-1][columns]
        rest = np.maximum(moments.weight - np.bincount(fields, weights, n_fields), 0.0)
        return cls(
            *layout.cells,
            np.concatenate([weights, rest]),
            np.concatenate([deviations, -np.bincount(fields, deviations, n_fields)]),
        )


@dataclass(frozen=True)
class NumberSums:
    """For each numeric field that varies, the moments of the events that have it.

    The other events all hold the fill, so their part of each sum is known and is taken out.
    """

    fields: Indices
    columns: Indices
    weights: Vector
    means: Vector
    squares: Vector  # the sum of (x − x̄)²
    products: Vector  # the sum of (x − x̄) y
    outcome_means: Vector

    @classmethod
    def of(cls, moments: Moments, layout: FieldLayout, least_weight: float) -> Self:
        if not layout.has_numbers_with_gaps and moments.weight >= least_weight:
            return cls._without_gaps(moments, layout)
        absent = np.where(layout.missing != NONE, moments.means[layout.missing], 0.0) * moments.weight
        fields = np.flatnonzero((layout.numbers != NONE) & (moments.weight - absent >= least_weight))
        columns, missing, absent = layout.numbers[fields], layout.missing[fields], absent[fields]
        weights, with_outcome = moments.weight - absent, moments.cross_products[-1]
        absent_deviations = np.where(missing != NONE, with_outcome[missing], 0.0)
        gap = (moments.means[columns] - layout.fills[fields]) * (moments.weight / weights)
        squares = moments.cross_products.diagonal()[columns] - gap**2 * absent * weights / moments.weight
        # What is left of a constant after the subtraction is rounding.
        varies = squares > np.maximum(1e-9 * moments.cross_products.diagonal()[columns], 1e-290)
        parts = (
            weights,
            moments.means[columns] + gap * absent / moments.weight,
            squares,
            with_outcome[columns] + gap * absent_deviations,
            moments.means[-1] - absent_deviations / weights,
        )
        return cls(fields[varies], columns[varies], *(part[varies] for part in parts))

    @classmethod
    def _without_gaps(cls, moments: Moments, layout: FieldLayout) -> Self:
        squares = moments.cross_products.diagonal()
        fields = layout.numeric[squares[layout.numbers[layout.numeric]] > 1e-290]
        columns, ones = layout.numbers[fields], np.ones(len(fields))
        parts = moments.means[columns], squares[columns], moments.cross_products[-1][columns]
        return cls(fields, columns, moments.weight * ones, *parts, moments.means[-1] * ones)

    def two_valued(self, moments: Moments) -> Mask:
        """Only such a number reaches the Bhatia-Davis bound on the variance, (highest − mean)(mean − lowest)."""
        above, below = self.means - moments.lowest[self.columns], moments.highest[self.columns] - self.means
        return np.asarray(self.squares >= (1 - 1e-6) * self.weights * above * below)
