"""The test of whether the events in a bucket are independent."""

import numpy as np
from scipy.special import chdtrc

from streamsift.arrays import Indices
from streamsift.inference.dependence.buckets import POSITIVES, WEIGHT, BucketSums

MIN_CLASS_WEIGHT = 10


def p_value(sums: BucketSums, places: Indices, min_ratio: float = 1.0) -> float:
    """For independent events, a column's Σ (bucket's score)² over Σ (event's score)² is about χ²(ν) / ν.

    That holds whether or not the model fits, and under any weights. ν is Satterthwaite's, so a column that few buckets
    have needs a larger ratio. The columns share half of the level by Bonferroni's rule, and the intercept has the rest.
    """
    independent = sums.squares.sum(axis=0)
    independent[independent < 1e-290] = np.inf
    ratios = (np.einsum("bj,bj->j", sums.scores, sums.scores) / independent)[places]
    if not len(raised := np.flatnonzero(ratios > min_ratio)):
        return 1.0
    shares = sums.squares[:, places[raised]] / independent[places[raised]]
    freedom = 1 / np.einsum("bj,bj->j", shares, shares)
    tests = np.where(places[raised] == 0, 2, 2 * (len(places) - 1))
    return min(float((chdtrc(freedom, freedom * ratios[raised]) * tests).min()), 1.0)


def overdispersion_p_value(sums: BucketSums) -> float:
    """The same test against the model's own variance. A count or a weight stands for events of a single unit."""
    expected, variances = float(sums.null_variances[0]), sums.information[:, 0]
    if min(expected, variances.sum()) < 1e-100:
        return 1.0
    shares = variances / variances.sum()
    freedom = 1 / (shares @ shares)
    return float(chdtrc(freedom, freedom * (sums.scores[:, 0] @ sums.scores[:, 0]) / expected))


def is_sorted_by_class(stretches: BucketSums) -> bool:
    """Whether the class changes only once in the stream. Such an order was made by sorting, and is no dependence."""
    weights, positives = stretches.totals[WEIGHT], stretches.totals[POSITIVES]
    if min(positives.sum(), (weights - positives).sum()) < MIN_CLASS_WEIGHT:
        return False
    rates = positives[weights > 0] / weights[weights > 0]
    steps = np.diff(rates)
    is_monotone = (steps > -1e-9).all() or (steps < 1e-9).all()
    return bool(is_monotone and np.count_nonzero((rates > 1e-9) & (rates < 1 - 1e-9)) <= 2)
