"""The linear model's sufficient statistics, in a form that adds up without losing digits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Symmetric, Vector
from streamsift.compiling import compiled_exactly
from streamsift.inference.cross_products import cross_products
from streamsift.inference.projection import Projection, products_before_last
from streamsift.inference.rows import Rows, plain
from streamsift.inference.variance_floor import LEAST_SHARE, VarianceFloor


@dataclass(frozen=True)
class Moments:
    """The weight, means and centred cross-products of [X y], with y last."""

    weight: float
    means: Vector
    # Each mean's rounding error. Near 1.7e9 that is 1e-7, which every merge would pass on to the products.
    residues: Vector
    # Centred sums: raw X'X loses every digit of a column like 1.7e9 ± 100.
    cross_products: Symmetric
    # Each column's range among the rows with y ≤ 0, and among those with y > 0. This shows exactly which columns
    # are constant, where rounding leaves a tiny variance, and which separate the classes.
    lows: Matrix
    highs: Matrix
    floor: VarianceFloor | None = None  # None until the features have been checked for linear relations

    @classmethod
    def of(cls, rows: Rows) -> Self:
        features, outcome, weights = rows.features, rows.outcome, rows.weights
        (means, residues), ranges = np.zeros((2, features.shape[1] + 1)), np.empty((4, features.shape[1] + 1))
        weight, lows, highs = rows.weight, ranges[:2], ranges[2:]
        _measure(features, outcome, weights, weight, means, residues, lows, highs)
        products = cross_products(features, means[:-1], weights, outcome - means[-1], extra_first=False)
        return cls(weight, means, residues, products, lows, highs)

    def merged(self, other: "Moments", decay: float = 1.0) -> "Moments":
        """Chan's pairwise formula, after scaling this side by `decay`."""
        own = self.weight * decay
        weight = own + other.weight
        gap = (other.means - self.means) + (other.residues - self.residues)
        move = gap * (other.weight / weight) + self.residues
        means = self.means + move
        spread, products = gap * math.sqrt(own * other.weight / weight), np.empty(self.cross_products.shape)
        _add_products(plain(self.cross_products), float(decay), other.cross_products, spread, products)
        return Moments(
            weight,
            means,
            move - (means - self.means),
            products,
            np.minimum(self.lows, other.lows),
            np.maximum(self.highs, other.highs),
            self.floor and self.floor.after(other.weight, decay),
        )

    def reshaped(self, kept: Indices, constants: Vector) -> "Moments":
        """Keep some features, and add some that have held a constant so far. The outcome stays last."""
        order = np.append(kept, len(self.means) - 1)
        at = np.full(len(constants), len(kept))
        products = self.cross_products[np.ix_(order, order)]
        seen = np.isfinite(self.lows[:, -1:])
        return Moments(
            self.weight,
            np.insert(self.means[order], at, constants),
            np.insert(self.residues[order], at, 0.0),
            np.insert(np.insert(products, at, 0.0, axis=0), at, 0.0, axis=1),
            np.insert(self.lows[:, order], at, np.where(seen, constants, np.inf), axis=1),
            np.insert(self.highs[:, order], at, np.where(seen, constants, -np.inf), axis=1),
            self.floor and self.floor.reshaped(kept, len(constants)),
        )

    def extended(self, projection: Projection, centre: Vector) -> "Moments":
        """Add features whose past is a regression on the others, which are centred on `centre`."""
        slopes, at = projection.loadings[1:], np.full(len(projection.centres), len(centre))
        means = projection.centres + projection.loadings[0] + (self.means[:-1] - centre) @ slopes
        seen = np.isfinite(self.lows[:, -1:])
        return Moments(
            self.weight,
            np.insert(self.means, at, means),
            np.insert(self.residues, at, 0.0),
            products_before_last(self.cross_products, slopes),
            np.insert(self.lows, at, np.where(seen, projection.lowest, np.inf), axis=1),
            np.insert(self.highs, at, np.where(seen, projection.highest, -np.inf), axis=1),
            self.floor and self.floor.reshaped(np.arange(len(centre)), len(at)),
        )

    @cached_property
    def independent(self) -> Mask:
        """The features that the floor shows to have no linear relation with each other."""
        if self.floor is None:
            return np.zeros(len(self.means) - 1, dtype=bool)
        return self.floor.squares > LEAST_SHARE * self.cross_products.diagonal()[:-1]

    def are_independent(self, columns: Indices) -> bool:
        return bool(np.count_nonzero(self.independent[columns]) == len(columns))

    def checked(self, columns: Indices) -> "Moments":
        """With a new floor for these columns, if they lack one and a check is due."""
        if (self.floor and self.floor.wait) or self.are_independent(columns):
            return self
        return replace(self, floor=VarianceFloor.of(self.cross_products, columns, self.weight))

    @cached_property
    def variances(self) -> Vector:
        return self.cross_products.diagonal() / self.weight

    @cached_property
    def lowest(self) -> Vector:
        return np.asarray(np.minimum(self.lows[0], self.lows[1]))

    @cached_property
    def highest(self) -> Vector:
        return np.asarray(np.maximum(self.highs[0], self.highs[1]))


@compiled_exactly
def _measure(
    features: Matrix,
    outcome: Vector,
    weights: Vector,
    total: float,
    means: Vector,
    sums: Vector,
    lows: Matrix,
    highs: Matrix,
) -> None:
    """Each column's range and mean. `sums` starts at 0, and ends as the means' residues.

    The sums are measured from the first row, so that a constant column's is exactly zero.
    """
    p, first = features.shape[1], features[0]
    for j in range(p + 1):
        lows[0, j] = lows[1, j] = np.inf
        highs[0, j] = highs[1, j] = -np.inf
    for i in range(len(features)):
        row, weight, side = features[i], weights[i], 1 if outcome[i] > 0 else 0
        low, high = lows[side], highs[side]
        for j in range(p):
            value, lowest, highest = row[j], low[j], high[j]
            low[j] = value if value < lowest else lowest
            high[j] = value if value > highest else highest
        for j in range(p):
            sums[j] += weight * (row[j] - first[j])
        low[p] = outcome[i] if outcome[i] < low[p] else low[p]
        high[p] = outcome[i] if outcome[i] > high[p] else high[p]
        sums[p] += weight * (outcome[i] - outcome[0])
    for j in range(p + 1):
        origin = first[j] if j < p else outcome[0]
        means[j] = origin + sums[j] / total
        sums[j] = sums[j] / total - (means[j] - origin)


@compiled_exactly
def _add_products(own: Symmetric, decay: float, other: Symmetric, spread: Vector, total: Symmetric) -> None:
    """Rounded as written, so that the total is exactly symmetric."""
    for i in range(len(spread)):
        row, own_row, other_row, factor = total[i], own[i], other[i], spread[i]
        for j in range(len(spread)):
            row[j] = (factor * spread[j] + other_row[j]) + own_row[j] * decay
