"""Each term's share of what a model explains: relative weights (Johnson, 2000), as docs/importance.md describes."""

import numpy as np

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
    loadings = np.zeros((len(columns), terms.max() + 1))
    loadings[np.arange(len(columns)), terms] = slopes
    covariance = loadings.T @ submatrix(moments.cross_products, columns) @ loadings
    eigenvalues, vectors = np.linalg.eigh(covariance)
    if eigenvalues[-1] <= 0:
        return np.zeros(len(covariance))
    roots = np.sqrt(np.maximum(eigenvalues, MIN_EIGENVALUE * eigenvalues[-1]))
    root = (vectors * roots) @ vectors.T
    with_predictor = with_outcome = root.sum(axis=1)
    # Beside an offset, a field that only goes with the offset would seem to explain the outcome.
    if not has_offsets:
        with_outcome = vectors @ (moments.cross_products[-1, columns] @ loadings @ vectors / roots)
    squares = root**2
    parts = squares @ (np.abs(with_predictor * with_outcome) / squares.sum(axis=0))
    return np.asarray(parts / (parts.sum() or 1.0))
