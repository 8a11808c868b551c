"""The test of whether the events in a bucket are independent."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from streamsift.arrays import Indices, Vector
from streamsift.inference.dependence.buckets import POSITIVES, WEIGHT, BucketSums

MIN_CLASS_WEIGHT = 10
# A change within a stretch makes two large differences, and the fit's first move towards it a third.
STEPS_OF_A_CHANGE = 3
# Counts are overdispersed if their dispersion exceeds 1 by this much, and by this many of its standard errors.
MIN_OVERDISPERSION, CLEAR_SPREADS = 0.5, 8.0


def p_value(sums: BucketSums, places: Indices, min_ratio: float, has_dispersion: bool) -> float:
    """For independent events, a column's Σ (bucket's score)² over Σ (event's score)² is about χ²(ν) / ν.

    That holds whether or not the model fits, and under any weights. ν is Satterthwaite's, so a column that few buckets
    have needs a larger ratio. The columns share half of the level by Bonferroni's rule, and the intercept has the rest.
    """
    by_event = np.ones(len(sums)).dot(sums.squares)
    # Where a column separates the classes, the residuals are tiny and all of one sign. The model's variance is not.
    independent = by_event if has_dispersion else np.maximum(by_event, sums.model_squares)
    by_bucket = np.einsum("bj,bj->j", sums.scores, sums.scores)
    raised = places[((by_bucket > min_ratio * independent) & (by_event > 1e-290))[places]]
    if not len(raised):
        return 1.0
    shares = sums.squares[:, raised] / by_event[raised]
    freedom = 1 / np.einsum("bj,bj->j", shares, shares)
    chances = chdtrc(freedom, freedom * (by_bucket[raised] / independent[raised]))
    return min(float((chances * np.where(raised == 0, 2, 2 * (len(places) - 1))).min()), 1.0)


def overdispersion_p_value(sums: BucketSums, has_dispersion: bool) -> float:
    """The same test against the model's own variance. A count or a weight stands for events of a single unit."""
    expected, variances = sums.frequency_variance, sums.information[:, 0]
    if has_dispersion:
        expected *= float(sums.squares[:, 0].sum()) / max(float(sums.model_squares[0]), 1e-300)
    if min(expected, variances.sum()) < 1e-100:
        return 1.0
    shares = variances / variances.sum()
    freedom = 1 / (shares @ shares)
    return float(chdtrc(freedom, freedom * (sums.scores[:, 0] @ sums.scores[:, 0]) / expected))


def poisson_dispersion(sums: BucketSums, n_events: int) -> float:
    """The counts' squared residuals over their Poisson variance. 1 unless that is clearly more than chance gives."""
    expected = max(float(sums.model_squares[0]), 1e-300)
    ratio = float(sums.squares[:, 0].sum()) / expected
    # A squared residual has the variance 2μ² + μ.
    spread = np.sqrt(2 / n_events + 1 / max(float(sums.totals[POSITIVES].sum()), 1.0))
    return ratio if ratio > 1 + max(MIN_OVERDISPERSION, CLEAR_SPREADS * spread) else 1.0


def stretch_shares(stretches: BucketSums, variances: Vector) -> Vector:
    """The share of each column's variance that lies between the stretches: near 1 if it follows the stream's order."""
    filled = stretches.information[:, 0] > 1e-290
    means = stretches.information[filled, 1:] / stretches.information[filled, :1]
    shares = stretches.totals[WEIGHT, filled] / stretches.totals[WEIGHT, filled].sum()
    return np.asarray(shares @ (means - shares @ means) ** 2 / np.where(variances > 1e-280, variances, np.inf))


def neighbour_p_value(stretches: BucketSums, places: Indices, min_ratio: float, has_dispersion: bool) -> float:
    """The same test on the differences between neighbouring stretches (von Neumann, 1941), less the largest few.

    A change in the stream moves all later stretches alike, so it shows in those few differences only.
    """
    steps, squares = np.diff(stretches.scores, axis=0), stretches.squares[1:] + stretches.squares[:-1]
    largest = np.argpartition(np.abs(steps), -STEPS_OF_A_CHANGE, axis=0)[-STEPS_OF_A_CHANGE:]
    np.put_along_axis(steps, largest, 0.0, axis=0)
    differences = replace(stretches, scores=steps, squares=squares, model_squares=2 * stretches.model_squares)
    return p_value(differences, places, min_ratio, has_dispersion)


def is_sorted_by_class(stretches: BucketSums) -> bool:
    """Whether the class changes only once in the stream. Such an order was made by sorting, and is no dependence."""
    weights, positives = stretches.totals[WEIGHT], stretches.totals[POSITIVES]
    if min(positives.sum(), (weights - positives).sum()) < MIN_CLASS_WEIGHT:
        return False
    rates = positives[weights > 0] / weights[weights > 0]
    steps = rates[1:] - rates[:-1]
    is_monotone = (steps > -1e-9).all() or (steps < 1e-9).all()
    return bool(is_monotone and np.count_nonzero((rates > 1e-9) & (rates < 1 - 1e-9)) <= 2)
