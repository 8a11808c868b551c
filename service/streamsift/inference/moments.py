"""The linear model's sufficient statistics, in a form that adds up without losing digits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.inference.arrays import Indices, Matrix, Symmetric, Vector
from streamsift.inference.compiling import compiled
from streamsift.inference.rows import Rows


@dataclass(frozen=True)
class Moments:
    """The weight, means and centred cross-products of [X y], with y last."""

    weight: float
    means: Vector
    # Centred sums: raw X'X loses every digit of a column like 1.7e9 ± 100.
    cross_products: Symmetric
    # Each column's range among the rows with y ≤ 0, and among those with y > 0. This shows exactly which columns
    # are constant, where rounding leaves a tiny variance, and which separate the classes.
    lows: Matrix
    highs: Matrix

    @classmethod
    def of(cls, rows: Rows) -> Self:
        means, deviations, lows, highs = _centre(*map(_plain, (rows.features, rows.outcome, rows.weights)))
        return cls(float(rows.weights.sum()), means, deviations.T @ deviations, lows, highs)

    def merged(self, other: "Moments", decay: float = 1.0) -> "Moments":
        """Chan's pairwise formula, after scaling this side by `decay`."""
        own = self.weight * decay
        weight = own + other.weight
        gap = other.means - self.means
        spread = gap * np.sqrt(own * other.weight / weight)
        cross_products = np.outer(spread, spread)
        cross_products += other.cross_products
        cross_products += self.cross_products if decay == 1.0 else self.cross_products * decay
        return Moments(
            weight,
            self.means + gap * (other.weight / weight),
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
            np.insert(np.insert(products, at, 0.0, axis=0), at, 0.0, axis=1),
            np.insert(self.lows[:, order], at, np.where(seen, constants, np.inf), axis=1),
            np.insert(self.highs[:, order], at, np.where(seen, constants, -np.inf), axis=1),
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
    """The one kind of array that the kernel is compiled for."""
    return np.require(values, np.float64, "CWA")


@compiled
def _centre(features: Matrix, outcome: Vector, weights: Vector) -> tuple[Vector, Matrix, Matrix, Matrix]:
    """The means of [X y], its deviations times √weight, and its ranges: two passes, where NumPy needs seven."""
    n, p = features.shape
    deviations = np.empty((n, p + 1))
    means, shift = np.empty(p + 1), np.zeros(p + 1)
    lows, highs = np.full((2, p + 1), np.inf), np.full((2, p + 1), -np.inf)
    total = 0.0
    for i in range(n):
        row, source, weight = deviations[i], features[i], weights[i]
        for j in range(p):
            row[j] = source[j]
        row[p] = outcome[i]
        side = int(outcome[i] > 0)
        low, high, first = lows[side], highs[side], deviations[0]
        total += weight
        for j in range(p + 1):
            low[j] = min(low[j], row[j])
            high[j] = max(high[j], row[j])
        for j in range(p + 1):
            # Measured from the first row, a constant column is exactly zero.
            shift[j] += weight * (row[j] - first[j])
    for j in range(p + 1):
        means[j] = deviations[0, j] + shift[j] / total
    for i in range(n):
        row, root = deviations[i], np.sqrt(weights[i])
        for j in range(p + 1):
            row[j] = (row[j] - means[j]) * root
    return means, deviations, lows, highs
