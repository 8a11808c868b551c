"""Solving a large positive definite system by products with its matrix, at O(p²) each, with no O(p³) factor."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from streamsift.arrays import Indices, Matrix, Symmetric, Vector
from streamsift.inference.cholesky import submatrix

LinearMap = Callable[[Vector], Vector]

# Below this size a factor is cheaper.
MIN_SIZE = 600
# A preconditioner is given up unless the squared residual falls by this factor a step, on average, after a few steps.
SLOWEST_FALL, FREE_STEPS = 0.5, 4
# On the diagonal of the correlations, so that rounding to single precision leaves them positive definite.
SINGLE_RIDGE = 1e-5


def is_large(matrix: Matrix, block: Indices) -> bool:
    """Whether to iterate. A product reads the whole matrix, however small the block is."""
    return len(block) >= max(MIN_SIZE, len(matrix) / 2)


def symmetric_product(matrix: Symmetric, vector: Vector) -> Vector:
    """It reads only one triangle."""
    return np.asarray(blas.dsymv(1.0, matrix.T, vector))


class ConjugateGradients:
    """Solves systems that are near a matrix's block plus a diagonal.

    The preconditioner is at first that system's diagonal, which suits columns with little correlation. Once that proves
    slow, it is the system's factor in single precision, which takes half the time of an exact one.
    """

    def __init__(self, matrix: Symmetric, block: Indices, diagonal: Vector) -> None:
        self._matrix, self._block, self._diagonal = matrix, block, diagonal
        self._scale = np.maximum(matrix.diagonal()[block] + diagonal, 1e-290) ** -0.5
        self._single_factor: Matrix | None = None

    def times(self, vector: Vector, product: LinearMap | None = None) -> Vector:
        """The system times a vector of the block. `product` stands in for the matrix, and maps whole vectors."""
        whole = np.zeros(len(self._matrix))
        whole[self._block] = vector
        image = product(whole) if product else symmetric_product(self._matrix, whole)
        return image[self._block] + self._diagonal * vector

    def size(self, residual: Vector) -> float:
        """About the squared length of the step that would remove this residual, in the metric of the system."""
        return float(residual @ self._preconditioned(residual))

    def solve(
        self, right: Vector, tolerance: float, product: LinearMap | None = None, enough: float = 0.0
    ) -> Vector | None:
        """To a residual of `tolerance` times `right`, or whose `size` is `enough`; None if that takes too long."""
        times, solution = partial(self.times, product=product), np.zeros(len(right))
        with np.errstate(all="ignore"):
            while not self._iterate(times, right, tolerance, enough, solution):
                if self._single_factor is not None or not self._factorise():
                    return None
        return solution

    def _iterate(self, times: LinearMap, right: Vector, tolerance: float, enough: float, solution: Vector) -> bool:
        """Improves `solution` in place, and says whether it met the tolerance."""
        residual = right - times(solution) if solution.any() else right.copy()
        target, direction = max(tolerance**2 * self.size(right), enough), self._preconditioned(residual)
        size = residual @ direction
        limit = size / SLOWEST_FALL**FREE_STEPS
        while target < size < limit:
            image = times(direction)
            length = size / (direction @ image)
            solution += length * direction
            residual -= length * image
            preconditioned, before = self._preconditioned(residual), size
            size, limit = residual @ preconditioned, limit * SLOWEST_FALL
            direction = preconditioned + size / before * direction
        return bool(0 <= size <= target < np.inf)

    def _preconditioned(self, residual: Vector) -> Vector:
        scaled, factor = residual * self._scale, self._single_factor
        if factor is not None and (largest := np.abs(scaled).max()) > 0:
            half = blas.strsv(factor, (scaled / largest).astype(np.float32), lower=1)
            scaled = blas.strsv(factor, half, lower=1, trans=1).astype(float) * largest
        return scaled * self._scale

    def _factorise(self) -> bool:
        square = submatrix(self._matrix, self._block)
        square *= self._scale
        correlations = np.multiply(square, self._scale[:, None], out=np.empty(square.shape, np.float32))
        np.fill_diagonal(correlations, 1 + SINGLE_RIDGE)
        factor, failed = lapack.spotrf(correlations.T, lower=True, clean=False, overwrite_a=True)
        self._single_factor = None if failed else factor
        return not failed
