"""The linear model's sufficient statistics, in a form that adds up without losing digits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Matrix, Symmetric, Vector
from streamsift.compiling import compiled_without_allocation
from streamsift.inference.projection import Projection, products_before_last
from streamsift.inference.rows import Rows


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

    @classmethod
    def of(cls, rows: Rows) -> Self:
        features, outcome, weights = map(_plain, (rows.features, rows.outcome, rows.weights))
        weight, first = float(weights.sum()), np.append(features[0], outcome[0])
        sums, lows, highs = np.zeros(len(first)), np.full((2, len(first)), np.inf), np.full((2, len(first)), -np.inf)
        _measure(features, outcome, weights, sums, lows, highs)
        means, deviations = first + sums / weight, np.empty((len(rows), len(first)))
        _centre(features, outcome, weights, means, deviations)
        return cls(weight, means, sums / weight - (means - first), deviations.T @ deviations, lows, highs)

    def merged(self, other: "Moments", decay: float = 1.0) -> "Moments":
        """Chan's pairwise formula, after scaling this side by `decay`."""
        own = self.weight * decay
        weight = own + other.weight
        gap = (other.means - self.means) + (other.residues - self.residues)
        move = gap * (other.weight / weight) + self.residues
        means = self.means + move
        spread = gap * np.sqrt(own * other.weight / weight)
        cross_products = np.outer(spread, spread)
        cross_products += other.cross_products
        cross_products += self.cross_products if decay == 1.0 else self.cross_products * decay
        return Moments(
            weight,
            means,
            move - (means - self.means),
            cross_products,
            np.minimum(self.lows, other.lows),
            np.maximum(self.highs, other.highs),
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
        )

    @property
    def variances(self) -> Vector:
        return self.cross_products.diagonal() / self.weight

    @property
    def lowest(self) -> Vector:
        return np.asarray(np.minimum(self.lows[0], self.lows[1]))

    @property
    def highest(self) -> Vector:
        return np.asarray(np.maximum(self.highs[0], self.highs[1]))


def _plain(values: Matrix) -> Matrix:
    """The one kind of array that the kernels are compiled for."""
    return np.require(values, np.float64, ("C", "W", "A"))


@compiled_without_allocation
def _measure(features: Matrix, outcome: Vector, weights: Vector, sums: Vector, lows: Matrix, highs: Matrix) -> None:
    """Each column's range, and its sum measured from the first row, so that a constant column's is exactly zero."""
    p, first = features.shape[1], features[0]
    for i in range(len(features)):
        row, weight, side = features[i], weights[i], int(outcome[i] > 0)
        low, high = lows[side], highs[side]
        for j in range(p):
            low[j] = row[j] if row[j] < low[j] else low[j]
            high[j] = row[j] if row[j] > high[j] else high[j]
        for j in range(p):
            sums[j] += weight * (row[j] - first[j])
        low[p], high[p] = min(low[p], outcome[i]), max(high[p], outcome[i])
        sums[p] += weight * (outcome[i] - outcome[0])


@compiled_without_allocation
def _centre(features: Matrix, outcome: Vector, weights: Vector, means: Vector, deviations: Matrix) -> None:
    """The deviations of [X y], times √weight."""
    p = features.shape[1]
    for i in range(len(features)):
        row, source, root = deviations[i], features[i], np.sqrt(weights[i])
        for j in range(p):
            row[j] = (source[j] - means[j]) * root
        row[p] = (outcome[i] - means[p]) * root
