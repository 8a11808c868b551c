"""A proof that some columns have no linear relation, which later batches keep valid.

With C their centred cross-products and f a floor, C − diag(f) is positive definite. Whatever other columns among them
explain of column j, a sum of squares of fⱼ is then left. New rows only add to C, and forgetting scales C and f alike.
So one O(p³) check serves until C has grown far beyond the floor.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Symmetric, Vector
from streamsift.inference.cholesky import is_positive_definite

# As shares of a column's sum of squares: the floor that is tried, and the least that is still of use.
TRIED_SHARE, LEAST_SHARE = 1e-6, 1e-9
# After a check has failed, the next waits for this share of the weight so far.
WAIT_SHARE = 1 / 8


@dataclass(frozen=True)
class VarianceFloor:
    """A lower bound on what other columns leave unexplained of each column."""

    squares: Vector  # f; 0 for a column that the proof leaves out
    wait: float  # the weight of events that must come before the next check

    @classmethod
    def of(cls, cross_products: Symmetric, columns: Indices, weight: float) -> Self:
        """`cross_products` has the outcome last."""
        squares, tried = np.zeros(len(cross_products) - 1), TRIED_SHARE * cross_products.diagonal()[columns]
        if not is_positive_definite(cross_products, columns, -tried):
            return cls(squares, WAIT_SHARE * weight)
        squares[columns] = tried
        return cls(squares, 0.0)

    def after(self, weight: float, decay: float) -> "VarianceFloor":
        """Once a batch of this weight is added."""
        return VarianceFloor(self.squares if decay == 1.0 else self.squares * decay, max(self.wait - weight, 0.0))

    def reshaped(self, kept: Indices, added: int) -> "VarianceFloor":
        return VarianceFloor(np.pad(self.squares[kept], (0, added)), self.wait)
