"""A column that is added late, whose past is taken to be its regression on the other columns.

Every sum over the past then grows by a linear map. The past says nothing about the new column's own coefficient γ,
since it depends only on β + aγ, and so the other coefficients stay right.
"""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Matrix, Vector


@dataclass(frozen=True)
class Projection:
    """New columns z, with z − centres = [1, x − centre]' loadings in every earlier row."""

    loadings: Matrix  # a row for the intercept and for each old column; a column for each new one
    centres: Vector
    lowest: Vector  # the range that each new column can have
    highest: Vector

    def vectors(self, sums: Matrix) -> Matrix:
        """Sums of the design's rows, along the last axis, with the new columns'."""
        return np.concatenate([sums, sums @ self.loadings], axis=-1)

    def products(self, sums: Matrix) -> Matrix:
        """The same for the sums of their outer products, in the last two axes."""
        return symmetrised(self.vectors(np.swapaxes(self.vectors(sums), -1, -2)))

    def coefficients(self, values: Vector) -> Vector:
        return np.pad(values, (0, len(self.centres)))


def before_last(sums: Matrix, loadings: Matrix) -> Matrix:
    """As `Projection.vectors`, where the last place holds the outcome or the offset, and stays last."""
    return np.concatenate([sums[..., :-1], sums[..., :-1] @ loadings, sums[..., -1:]], axis=-1)


def products_before_last(sums: Matrix, loadings: Matrix) -> Matrix:
    return symmetrised(before_last(np.swapaxes(before_last(sums, loadings), -1, -2), loadings))


def symmetrised(sums: Matrix) -> Matrix:
    """Exactly, since a state holds only one triangle."""
    return np.ascontiguousarray((sums + np.swapaxes(sums, -1, -2)) / 2)
