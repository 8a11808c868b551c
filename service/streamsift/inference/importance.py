"""Each term's share of what a model explains: relative weights (Johnson, 2000), as docs/importance.md describes."""

import numpy as np
from scipy.linalg import lapack

from streamsift.arrays import Indices, Vector
from streamsift.inference.cholesky import submatrix
from streamsift.inference.moments import Moments

# As a share of the largest eigenvalue. A smaller one is rounding.
MIN_EIGENVALUE = 1e-14


def explained_shares(moments: Moments, columns: Indices, slopes: Vector, terms: Indices, has_offsets: bool) -> Vector:
    """`terms` numbers each column's term, from 0 with no gaps. All the shares are 0 if nothing is explained.

    A term's contribution is the sum of slope × column over its columns. C is the contributions' covariance, r their
    covariance with the outcome, and R = C^½. The covariance of the linear predictor with the outcome is 1'r, the sum
    over uncorrelated components k of (R 1)ₖ (R⁻¹ r)ₖ. Term j gets the part Rⱼₖ² / Cₖₖ of component k.
    """
    if not len(columns):
        return np.zeros(0)
    loadings = np.zeros((len(columns), max(terms.tolist()) + 1))
    loadings[np.arange(len(columns)), terms] = slopes
    covariance = loadings.T.dot(submatrix(moments.cross_products, columns)).dot(loadings)
    eigenvalues, vectors, failed = lapack.dsyevd(covariance, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    if eigenvalues[-1] <= 0:
        return np.zeros(len(covariance))
    roots, ones = np.sqrt(np.maximum(eigenvalues, MIN_EIGENVALUE * eigenvalues[-1])), np.ones(len(covariance))
    root = (vectors * roots).dot(vectors.T)
    with_predictor = with_outcome = root.dot(ones)
    # Beside an offset, a field that only goes with the offset would seem to explain the outcome.
    if not has_offsets:
        with_outcome = vectors.dot(moments.cross_products[-1][columns].dot(loadings).dot(vectors) / roots)
    squares = root * root
    parts = squares.dot(np.abs(with_predictor * with_outcome) / ones.dot(squares))
    return np.asarray(parts / (parts.dot(ones) or 1.0))
