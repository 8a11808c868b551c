"""Solving with a positive definite matrix."""

import numpy as np
from scipy.linalg import blas, lapack

from streamsift.arrays import Indices, Matrix, Vector

# LAPACK's solver copies the factor first. Beyond this size that is most of the time for a single vector.
MAX_LAPACK_SOLVE = 100


class Cholesky:
    """The factor of a matrix's block plus a diagonal. Its accuracy does not depend on the columns' scales."""

    def __init__(self, matrix: Matrix, block: Indices, diagonal: Vector) -> None:
        """`block` is a set of rows and columns, and `diagonal` has one entry for each of them."""
        # Without a prior, collinear columns leave a matrix that is singular up to rounding: add a small jitter.
        for jitter in (0.0, 1e-13, 1e-10, 1e-7, 1e-4, 1e-1):
            square = submatrix(matrix, block)
            own = _diagonal(square)
            own[:] = np.abs(own) * (1 + jitter) + diagonal
            self._factor, failed = lapack.dpotrf(square.T, lower=True, overwrite_a=True)
            if not failed:
                return
        raise np.linalg.LinAlgError("the information matrix is not positive definite")

    def solve(self, right: Matrix) -> Matrix:
        if right.ndim == 1 and len(right) > MAX_LAPACK_SOLVE:
            return np.asarray(blas.dtrsv(self._factor, blas.dtrsv(self._factor, right, lower=1), lower=1, trans=1))
        return np.asarray(lapack.dpotrs(self._factor, right, lower=True)[0])

    def lower(self) -> Matrix:
        """The L with LL' equal to the matrix."""
        return np.asarray(self._factor)

    def pivots(self) -> Vector:
        """What is left of each diagonal entry once the earlier columns are projected out."""
        return np.asarray(self._factor.diagonal() ** 2)

    def whitened(self, right: Vector) -> tuple[Matrix, Vector]:
        """The upper factor R, and the z with R'z = right."""
        return self._factor.T, lapack.dtrtrs(self._factor, right, lower=True)[0]

    def inverse_diagonal(self) -> Vector:
        inverse = lapack.dtrtri(self._factor, lower=True)[0]
        return np.asarray(np.vecdot(inverse.T, inverse.T))


def is_positive_definite(matrix: Matrix, block: Indices, diagonal: Vector) -> bool:
    """Of a matrix's block plus a diagonal."""
    square = submatrix(matrix, block)
    _diagonal(square)[:] += diagonal
    factor, failed = lapack.dpotrf(square.T, lower=True, clean=False, overwrite_a=True)
    return not failed and bool(np.isfinite(factor.diagonal()).all())


def submatrix(matrix: Matrix, block: Indices) -> Matrix:
    """A copy of these rows and columns."""
    if len(block) and block[-1] - block[0] == len(block) - 1 and not np.count_nonzero(block[1:] <= block[:-1]):
        return matrix[block[0] : block[-1] + 1, block[0] : block[-1] + 1].copy()
    return matrix.take(block, axis=0).take(block, axis=1)


def _diagonal(square: Matrix) -> Vector:
    """A view that can be written."""
    return square.reshape(-1)[:: len(square) + 1]
