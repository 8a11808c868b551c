"""Each field's own sums, read from the moments of the columns."""

from dataclasses import dataclass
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
        n_fields, with_gaps = len(layout.numbers), np.flatnonzero(layout.missing != NONE)
        fields = np.concatenate([layout.level_fields, with_gaps])
        columns = np.concatenate([layout.levels, layout.missing[with_gaps]])
        weights, deviations = moments.means[columns] * moments.weight, moments.cross_products[-1, columns]
        rest = np.maximum(moments.weight - np.bincount(fields, weights, n_fields), 0.0)
        return cls(
            np.concatenate([fields, np.arange(n_fields)]),
            np.concatenate([columns, np.full(n_fields, REFERENCE)]),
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

    def two_valued(self, moments: Moments) -> Mask:
        """Only such a number reaches the Bhatia-Davis bound on the variance, (highest − mean)(mean − lowest)."""
        above, below = self.means - moments.lowest[self.columns], moments.highest[self.columns] - self.means
        return np.asarray(self.squares >= (1 - 1e-6) * self.weights * above * below)
