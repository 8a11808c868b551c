"""Leaks of a count or a measurement: a field that is nearly a function of it."""

import math
from collections.abc import Iterator

import numpy as np

from streamsift.inference.leaks.findings import ClassCounts, Leak, SignLeak, VarianceLeak, ZeroLeak
from streamsift.inference.leaks.subsets import is_enough_for_a_perfect_split
from streamsift.inference.leaks.sums import CellSums, FieldLayout, NumberSums
from streamsift.inference.moments import Moments

# The greatest share of the variance that a leak leaves. An honest effect of 3 for each unit of noise leaves 0.1.
MAX_UNEXPLAINED = {"gaussian": 0.05, "poisson": 0.02}
# No honest field predicts a count's own noise, whose variance is its mean. A field that leaves under half of that
# may leave this share.
MAX_UNEXPLAINED_BELOW_NOISE = 0.15
# About three standard errors of the log of that share, times the root of the number of events.
SHARE_ERROR = 6.0
MIN_RESIDUAL_EVENTS = 30
# Whether the outcome is above 0 is only a part of it, so such a field ranks below a copy.
SIGN_STRENGTH = 0.5


def variance_leaks(moments: Moments, cells: CellSums, numbers: NumberSums, family: str, scale: float) -> Iterator[Leak]:
    squares, used = moments.cross_products[-1, -1], cells.weights * scale > 1e-6
    between = used * cells.deviations**2 / np.where(used, cells.weights, 1.0)
    explained = np.bincount(cells.fields, between).astype(np.float64)
    explained[numbers.fields] += (numbers.products / np.sqrt(numbers.squares)) ** 2
    free = moments.weight * scale - np.bincount(cells.fields, used) - 1
    most = MAX_UNEXPLAINED[family]
    if family == "poisson":
        most = max(most, min(MAX_UNEXPLAINED_BELOW_NOISE, 0.5 * moments.means[-1] * moments.weight / squares))
    left = np.maximum(1 - explained / squares, 0.0)
    for field in np.flatnonzero((left <= most) & (free >= MIN_RESIDUAL_EVENTS)).tolist():
        adjusted = left[field] * moments.weight * scale / free[field]
        if adjusted * math.exp(SHARE_ERROR / math.sqrt(free[field])) <= most:
            yield VarianceLeak(field, float(1 - left[field]), moments.weight)
    # The outcome's variance is unknown among the events that have a field. But only a copy has a slope of exactly 1.
    is_copy = np.abs(numbers.products - numbers.squares) <= 1e-7 * numbers.squares
    is_copy &= np.abs(numbers.means - numbers.outcome_means) <= 1e-7 * np.sqrt(numbers.squares / numbers.weights)
    is_copy &= ~numbers.two_valued(moments) & (numbers.weights * scale >= MIN_RESIDUAL_EVENTS)
    for at in np.flatnonzero(is_copy).tolist():
        yield VarianceLeak(int(numbers.fields[at]), 1.0, float(numbers.weights[at]))


def sign_leaks(moments: Moments, layout: FieldLayout, scale: float) -> Iterator[Leak]:
    """The moments keep each column's range where the outcome is above 0, and where it is not."""
    lows, highs = moments.lows[:, :-1], moments.highs[:, :-1]
    for column in np.flatnonzero((lows == highs).all(axis=0) & (lows[0] != lows[1])).tolist():
        above = float((moments.means[column] - lows[0, column]) / (lows[1, column] - lows[0, column])) * moments.weight
        total = ClassCounts(moments.weight - above, above)
        if is_enough_for_a_perfect_split(total, scale):
            own = np.flatnonzero((layout.numbers == column) | (layout.missing == column))
            for field in (*own.tolist(), *layout.level_fields[layout.levels == column].tolist()):
                yield SignLeak(field, SIGN_STRENGTH, total)


def zero_leaks(moments: Moments, numbers: NumberSums, scale: float) -> Iterator[Leak]:
    """The zeros are not counted, but a mixture of Poisson counts with mean μ has a share of at least exp(−μ)."""
    lows, highs, mean = moments.lows[:, numbers.columns], moments.highs[:, numbers.columns], moments.means[-1]
    above = moments.weight * mean**2 / (moments.variances[-1] + mean**2)
    if is_enough_for_a_perfect_split(ClassCounts(moments.weight * math.exp(-mean), above), scale):
        for field in numbers.fields[(lows[0] == 0) & (highs[0] == 0) & ((lows[1] > 0) | (highs[1] < 0))].tolist():
            yield ZeroLeak(field, SIGN_STRENGTH, moments.weight)
