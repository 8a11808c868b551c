"""Each term's share of the variance of the linear predictor. docs/importance.md gives the reasons."""

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.cholesky import submatrix
from streamsift.inference.moments import Moments


def variance_shares(moments: Moments, columns: Indices, slopes: Vector, terms: Indices) -> Vector:
    """`terms` numbers each column's term, from 0 with no gaps. All the shares are 0 if the predictor does not vary.

    A term's contribution is the sum of slope × column over its columns, and C is the contributions' covariance. The
    predictor's variance is 1'C1, the sum of the squares of C^½ 1, and each square is one term's part.
    """
    if not len(columns):
        return np.zeros(0)
    loadings = np.zeros((len(columns), terms.max() + 1))
    loadings[np.arange(len(columns)), terms] = slopes
    eigenvalues, vectors = np.linalg.eigh(loadings.T @ submatrix(moments.cross_products, columns) @ loadings)
    parts = (vectors @ (np.sqrt(np.maximum(eigenvalues, 0.0)) * vectors.sum(axis=0))) ** 2
    return np.asarray(parts / (parts.sum() or 1.0))
