"""Leaks of a binary outcome through a number: flags, amounts, thresholds and steep slopes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Vector
from streamsift.inference.leaks.findings import AmountLeak, ClassCounts, FlagLeak, Leak, SlopeLeak, ThresholdLeak
from streamsift.inference.leaks.odds_ratios import MIN_EVENTS, share_gap
from streamsift.inference.leaks.subsets import MIN_SHARE_RATIO, PRESENT, best_split, is_enough_for_a_perfect_split
from streamsift.inference.leaks.sums import NONE, FieldLayout, NumberSums
from streamsift.inference.moments import Moments

AMOUNT = replace(PRESENT, spill=0.05)
# An estimated share of a class can reach 1, which would make any odds ratio infinite.
MAX_AMOUNT_SHARE = 0.9
# Log odds for each standard deviation: the least as estimated, and what the data must rule out.
MIN_SLOPE, HONEST_SLOPE = 3.6, 3.0
# About three standard errors of the log of such a slope, times the root of the rarer class's count.
SLOPE_ERROR = 4.5
# In standard deviations, between the classes' means. A long tail gives a steep slope to a number that tells little.
MIN_DISTANCE = 1.0
# From this distance on, the number's own coefficient counts too.
WIDE_DISTANCE = 1.4
# Fitting noise inflates a slope. Its log is lowered by these, for each coefficient of the fit and each column of the
# model, over the rarer class's count. Columns count too because a published fit is derived from the full one.
OVERFIT_BY_COEFFICIENT, OVERFIT_BY_COLUMN = 4.0, 0.5
# A threshold on a normal number explains 0.64 of the outcome's variance. Beyond this, the number has two clusters.
CLUSTERED = 0.7
LOGISTIC_VARIANCE = math.pi**2 / 3
CLASS_SIGNS = np.array([[-1.0], [1.0]])


@dataclass(frozen=True)
class NumberByClass:
    """One numeric field, among the events that have it. Pairs are by class."""

    field: int
    column: int
    total: ClassCounts
    mean: float
    variance: float
    means: tuple[float, float]
    # These include the fill, which lies within the range of the values but perhaps not within that of one class.
    lows: list[float]
    highs: list[float]


def number_leaks(
    moments: Moments, layout: FieldLayout, sums: NumberSums, fits: Sequence[Vector], scale: float
) -> Iterator[Leak]:
    """`fits` are the slopes of fitted models, and `scale` turns weights into events."""
    totals = np.array([1 - sums.outcome_means, sums.outcome_means]) * sums.weights
    means = sums.means + CLASS_SIGNS * sums.products / np.maximum(totals, 1 / scale)
    lows, highs = moments.lows.take(sums.columns, axis=1), moments.highs.take(sums.columns, axis=1)
    variances = sums.squares / sums.weights
    is_distant = np.abs(means[1] - means[0]) >= MIN_DISTANCE * np.sqrt(variances)
    by_class = (lows == highs) | (highs < lows[::-1])
    for reach in (means - moments.lowest[sums.columns], moments.highest[sums.columns] - means):
        by_class |= reach >= MIN_SHARE_RATIO * reach[::-1]
    suspects = (is_distant | by_class[0] | by_class[1]).nonzero()[0]
    if not len(suspects):
        return
    two_valued = sums.two_valued(moments)
    for at in suspects[totals[:, suspects].min(axis=0) * scale >= MIN_EVENTS].tolist():
        number = NumberByClass(
            int(sums.fields[at]),
            int(sums.columns[at]),
            ClassCounts(*totals[:, at].tolist()),
            float(sums.means[at]),
            float(variances[at]),
            (float(means[0, at]), float(means[1, at])),
            lows[:, at].tolist(),
            highs[:, at].tolist(),
        )
        if two_valued[at]:
            leak = _flag(number, scale)
        else:
            leak = _threshold(number, scale) or _amount(number, scale)
            if not leak and is_distant[at]:
                slopes = [_slope_alone(moments, number, layout.missing[number.field], fit, scale) for fit in fits]
                leak = _steep(number, max(_slope_between_clusters(number), *slopes), scale)
        if leak:
            yield leak


def _flag(number: NumberByClass, scale: float) -> Leak | None:
    low, high = min(number.lows), max(number.highs)
    shares = np.clip((np.array(number.means) - low) / (high - low), 0.0, 1.0)
    if not (split := best_split((np.array([1 - shares, shares]) * number.total).T, scale)):
        return None
    (place,), inside, total = split
    return FlagLeak(number.field, share_gap(inside, total), total, inside, (low, high)[place])


def _threshold(number: NumberByClass, scale: float) -> Leak | None:
    for label in (0, 1):
        gap = (number.highs[label], number.lows[1 - label])
        if gap[0] < gap[1] and is_enough_for_a_perfect_split(number.total, scale):
            return ThresholdLeak(number.field, 1.0, number.total, label, gap)
    return None


def _amount(number: NumberByClass, scale: float) -> Leak | None:
    """Judges "differs from its usual value" as it would "is present".

    The moments do not count such events, so with d the difference, an event counts as d / (Σd² / Σd) of one. In all
    that is (Σd)² / Σd², which is never more than their number, and is about 1 if a single outlier makes the sum.
    """
    low, high, weight = min(number.lows), max(number.highs), sum(number.total)
    for label in (0, 1):
        exact = number.lows[label] == number.highs[label]
        if not exact and 0 not in (low, high):
            continue
        value = number.lows[label] if exact else 0.0
        mean_square = number.variance + (number.mean - value) ** 2
        if value in (low, high):
            per_unit = abs(number.mean - value) / mean_square
            shares = [min(abs(mean - value) * per_unit, MAX_AMOUNT_SHARE) for mean in number.means]
            counts = [share * total for share, total in zip(shares, number.total, strict=True)]
        else:
            # Differences of both signs cancel in Σd, but none exceeds the largest.
            counts = [weight * mean_square / max(high - value, value - low) ** 2 * (each != label) for each in (0, 1)]
        inside = ClassCounts(*counts)
        if AMOUNT.holds(inside, number.total, 1 - label, scale):
            strength = share_gap(inside, number.total)
            return AmountLeak(number.field, strength, number.total, label, value, exact, number.means)
    return None


def _slope_alone(moments: Moments, number: NumberByClass, missing: int, fit: Vector, scale: float) -> float:
    """The log odds for each standard deviation that the number would have as the only field.

    Regress the fitted predictor on the number: that gathers the slopes of its near-copies, and cancels opposed ones.
    The rest of the predictor, of variance v, then acts as noise, and divides the slope by √(1 + v / (π²/3)).
    """
    overfit = OVERFIT_BY_COEFFICIENT * np.count_nonzero(fit) + OVERFIT_BY_COLUMN * len(fit)
    fit = fit * math.exp(-overfit / (min(number.total) * scale))
    products = (moments.cross_products @ np.append(fit, 0.0))[:-1]
    covariance, squares = products[number.column], fit @ products
    if missing != NONE and (absence := moments.cross_products[missing, missing]) > 0:
        covariance -= products[missing] * moments.cross_products[missing, number.column] / absence
        squares -= products[missing] ** 2 / absence
    weight, spread = sum(number.total), math.sqrt(number.variance)
    distance = (number.means[1] - number.means[0]) / spread
    slope = np.sign(distance) * covariance / weight / spread
    rest = max(squares - slope**2 * weight, 0.0) / moments.weight
    alone = slope / math.sqrt(1 + rest / LOGISTIC_VARIANCE)
    own = np.sign(distance) * fit[number.column] * spread
    # A long tail or a second leak in another field overstates v.
    return float(max(alone, min(own, slope)) if abs(distance) >= WIDE_DISTANCE else alone)


def _slope_between_clusters(number: NumberByClass) -> float:
    """That of linear discriminant analysis. It needs no fit, in which a stronger leak would leave this one nothing."""
    distance = abs(number.means[1] - number.means[0]) / math.sqrt(number.variance)
    explained = distance**2 * number.total.negatives * number.total.positives / sum(number.total) ** 2
    return distance / max(1 - explained, 1e-6) if explained >= CLUSTERED else 0.0


def _steep(number: NumberByClass, slope: float, scale: float) -> Leak | None:
    if slope < max(MIN_SLOPE, HONEST_SLOPE * math.exp(SLOPE_ERROR / math.sqrt(min(number.total) * scale))):
        return None
    strength, step = slope**2 / (slope**2 + LOGISTIC_VARIANCE), math.log(10) * math.sqrt(number.variance) / slope
    return SlopeLeak(number.field, strength, number.total, number.means, step)
