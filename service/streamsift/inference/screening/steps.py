"""The score test of each cut of a numeric column, given that column's line and its steps in the model."""

import numpy as np

from streamsift.arrays import Mask, Matrix, Vector
from streamsift.inference.screening import sums as at

# A step needs this many events on each side, and this share of its variance must be its own.
MIN_SUPPORT = 15
MIN_OWN_SHARE = 0.02


def step_sums(bins: Matrix) -> Matrix:
    """For each column and cut, the sums over the events above it."""
    return np.asarray(bins[:, -2:0:-1].cumsum(axis=1)[:, ::-1])


def step_statistics(bins: Matrix, in_model: Mask, dispersion: float) -> Matrix:
    """χ² on one degree of freedom, for each column and cut. `in_model` says which cuts are steps already."""
    above, whole = step_sums(bins), bins[:, :-1].sum(axis=1, keepdims=True)
    weight = np.maximum(whole[..., at.VARIANCE], 1e-300)
    shares, mean = above[..., at.VARIANCE] / weight, whole[..., at.MOMENT] / weight
    # The covariances of the steps and then the line: the diagonal, and the columns of those that are projected out.
    size, given = shares.shape[1], np.flatnonzero(in_model.any(axis=0))
    with_line = above[..., at.MOMENT] / weight - shares * mean
    plain = np.hstack([shares - shares * shares, whole[..., at.SQUARE] / weight - mean**2])
    gram, own = np.empty((len(bins), 1 + len(given), size + 1)), plain.copy()
    each, others = shares[:, None], shares[:, given, None]
    gram[:, 0, :size], gram[:, 0, size], gram[:, 1:, size] = with_line, plain[:, size], with_line[:, given]
    gram[:, 1:, :size] = np.minimum(each, others) - each * others
    scores = np.hstack([above[..., at.RESIDUAL], whole[..., at.RESIDUAL_MOMENT]])
    scores -= np.hstack([shares, mean]) * whole[..., at.RESIDUAL]
    for number, pivot in enumerate([size, *given.tolist()]):
        rows = np.arange(len(bins)) if pivot == size else np.flatnonzero(in_model[:, pivot])
        rows = rows[own[rows, pivot] > np.maximum(1e-9 * plain[rows, pivot], 1e-290)]
        covariances = gram[rows, number]
        slopes = covariances / covariances[:, pivot, None]
        scores[rows] -= slopes * scores[rows, pivot][:, None]
        own[rows] -= slopes * covariances
        gram[rows, 1:] -= slopes[:, given, None] * covariances[:, None]
    own = own[:, :size]
    support = np.minimum(above[..., at.COUNT], whole[..., at.COUNT] - above[..., at.COUNT])
    usable = (support >= MIN_SUPPORT) & (own > np.maximum(MIN_OWN_SHARE * plain[:, :size], 1e-100))
    variances = np.where(usable, own * weight * _dispersions(above, whole, dispersion), np.inf)
    return np.asarray(scores[:, :size] ** 2 / np.maximum(variances, 1e-300))


def _dispersions(above: Matrix, whole: Matrix, overall: float) -> Vector:
    """Halfway to that of the smaller side, if that is larger: a few surprising events make a large score by chance."""
    smaller = np.where((above[..., at.VARIANCE] < whole[..., at.VARIANCE] / 2)[..., None], above, whole - above)
    own = smaller[..., at.RESIDUAL_SQUARE] / np.maximum(smaller[..., at.VARIANCE], 1e-100)
    return np.asarray(np.maximum((own + overall) / 2, overall))
