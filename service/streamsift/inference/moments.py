"""The linear model's sufficient statistics, in a form that adds up without losing digits."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamsift.inference.arrays import Indices, Matrix, Symmetric, Vector


@dataclass(frozen=True)
class Moments:
    """The weight, means and centred cross-products of some columns: of [X y] in the model, with y last."""

    weight: float
    means: Vector
    # Centred sums: raw X'X loses every digit of a column like 1.7e9 ± 100.
    cross_products: Symmetric
    # The range tells a constant column exactly, where rounding leaves a tiny variance.
    lowest: Vector
    highest: Vector

    @classmethod
    def of(cls, values: Matrix, weights: Vector) -> Self:
        weight = float(weights.sum())
        # Measured from the first row, a constant column is exactly zero.
        deviations = values - values[0]
        shift = weights @ deviations / weight
        deviations -= shift
        if (weights != 1.0).any():
            deviations *= np.sqrt(weights)[:, None]
        return cls(weight, values[0] + shift, deviations.T @ deviations, values.min(axis=0), values.max(axis=0))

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
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )

    def reshaped(self, kept: Indices, constants: Vector) -> "Moments":
        """Keep some features, and add some that have held a constant so far. The outcome stays last."""
        order = np.append(kept, len(self.means) - 1)
        at = np.full(len(constants), len(kept))
        products = self.cross_products[np.ix_(order, order)]
        return replace(
            self,
            means=np.insert(self.means[order], at, constants),
            cross_products=np.insert(np.insert(products, at, 0.0, axis=0), at, 0.0, axis=1),
            lowest=np.insert(self.lowest[order], at, constants),
            highest=np.insert(self.highest[order], at, constants),
        )

    @property
    def variances(self) -> Vector:
        return self.cross_products.diagonal() / self.weight
