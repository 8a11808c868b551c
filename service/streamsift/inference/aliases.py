"""Columns that are constant, duplicated or collinear, or that separate the classes."""

import numpy as np

from streamsift.arrays import Indices, Mask
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.moments import Moments

# The share of a column's variance that others must leave unexplained. Rounding leaves about 1e-15.
# It must stay below `variance_floor.LEAST_SHARE`.
DISTINCT = 1e-10
# Under forgetting, the variance of a column that has stopped varying decays, but never reaches exactly zero.
MIN_RELATIVE_SPREAD = 1e-9


def constant_columns(moments: Moments) -> Mask:
    """For each column of [X y], whether it does not vary."""
    width = moments.highest - moments.lowest
    return np.asarray((width == 0) | (moments.variances <= np.maximum((MIN_RELATIVE_SPREAD * width) ** 2, 1e-290)))


def duplicates(moments: Moments, candidates: Mask, preferred: Mask) -> dict[int, int]:
    """Each candidate that repeats another up to shift and scale, and the one that stands for it.

    That one is the first of its copies, or the first preferred one.
    """
    if not np.count_nonzero(candidates > moments.independent):
        return {}
    p = len(candidates)
    scale = np.zeros(p)
    scale[candidates] = moments.cross_products.diagonal()[:p][candidates] ** -0.5
    correlations = moments.cross_products[:p, :p] * scale
    correlations *= scale[:, None]
    same = np.abs(correlations, out=correlations) > 1 - DISTINCT / 2
    if np.count_nonzero(same) == np.count_nonzero(candidates):
        return {}
    duplicate_of: dict[int, int] = {}
    repeated = np.flatnonzero(same.sum(axis=1) > 1)
    for column in repeated[np.argsort(~preferred[repeated], kind="stable")].tolist():
        if column not in duplicate_of:
            duplicate_of |= {copy: column for copy in np.flatnonzero(same[column]).tolist() if copy != column}
    return duplicate_of


def spanned(moments: Moments, columns: Indices) -> Mask:
    """For each of these columns, whether it is a linear combination of those before it."""
    if moments.are_independent(columns):
        return np.zeros(len(columns), dtype=bool)
    squares = moments.cross_products.diagonal()[columns]
    return Cholesky(moments.cross_products, columns, squares * 1e-14).pivots() < squares * DISTINCT


def collinear(moments: Moments, columns: Indices) -> Indices:
    """Those of these columns that take part in an exact linear relation, as a full set of dummies does."""
    dependent = spanned(moments, columns)
    if not np.count_nonzero(dependent):
        return columns[:0]
    basis, rest = columns[~dependent], columns[dependent]
    factor = Cholesky(moments.cross_products, basis, np.zeros(len(basis)))
    spreads = np.sqrt(moments.variances)
    shares = factor.solve(moments.cross_products[np.ix_(basis, rest)]) * spreads[basis, None] / spreads[rest]
    return np.sort(np.concatenate([basis[(np.abs(shares) > 1e-5).any(axis=1)], rest]))


def separating(moments: Moments) -> Mask:
    """For each feature, whether a threshold on it splits the two classes, ties apart."""
    lows, highs = moments.lows[:, :-1], moments.highs[:, :-1]
    return np.asarray((highs[0] <= lows[1]) | (highs[1] <= lows[0]))
