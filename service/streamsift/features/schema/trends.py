"""The range of a trend. It follows the stream, and a time far outside it, as from a wrong clock, counts as its end."""

import numpy as np

from streamsift.arrays import Mask, Matrix, Vector
from streamsift.features.outliers import SHIFT_COUNT, SHIFT_SHARE
from streamsift.features.schema.definition import OutlierRun, Schema
from streamsift.terms import Term

# All in days, and dates since 1970.
MIN_REACH = 1.0
UNSET_CLOCK = (-1, 31)  # where a clock stands that was never set
USUAL_DATES = (-25_202, 84_006)  # from 1901 to 2199
TAIL_SHARE = 0.05


def first_range(days: Vector) -> tuple[float, float]:
    """That of the bulk of the times, and of those that follow on from it."""
    usual = days[_is_usual(days)]
    bulk = np.sort(usual if len(usual) else days)
    tail = min(int(TAIL_SHARE * len(bulk)) + 1, (len(bulk) - 1) // 2)
    return _widened(days, bulk[tail], bulk[-1 - tail])


def bound_trends(
    schema: Schema, features: Matrix, times: dict[str, Vector], accepted: Mask, lowest: Vector, highest: Vector
) -> Schema:
    """Clip the trends in `features`. `lowest` and `highest` are the ranges of the columns that earlier events had.

    Gives the schema with the count of consecutive far times, which widen the range once they are many.
    """
    runs = dict(schema.outlier_runs)
    for place, factor in schema.design.trends.items():
        centre, rows = factor.centre or 0.0, accepted & np.isfinite(times[factor.field])
        if not len(days := features[rows, place] + centre):
            continue
        if place >= len(lowest) or lowest[place] > highest[place]:
            low, high = first_range(days)
        else:
            low, high = _widened(days, lowest[place] + centre, highest[place] + centre)
            far, earlier = days[((days < low) | (days > high)) & _is_usual(days)], runs.pop(factor.field, None)
            count = len(far) + (earlier.count if earlier else 0)
            if len(far) >= SHIFT_SHARE * len(days) and count >= SHIFT_COUNT:
                start, end = first_range(far)
                low, high = min(low, start), max(high, end)
            elif len(far) >= SHIFT_SHARE * len(days):
                runs[factor.field] = OutlierRun(count, float(far[0]))
        features[rows, place] = np.clip(features[rows, place], low - centre, high - centre)
    return schema.changed(outlier_runs=runs)


def within_range(term: Term, lowest: float, highest: float) -> Term:
    """A trend as it is published: it ends where the events do. Any other term stays as it is."""
    factor = term.factors[0]
    if term.kind != "calendar" or factor.kind != "trend":
        return term
    centre = factor.centre or 0.0
    bounds = {"low": float(centre + lowest), "high": float(centre + highest)}
    return Term(kind=term.kind, factors=(factor.model_copy(update=bounds),))


def _is_usual(days: Vector) -> Mask:
    return (days >= USUAL_DATES[0]) & (days < USUAL_DATES[1]) & ((days < UNSET_CLOCK[0]) | (days > UNSET_CLOCK[1]))


def _widened(days: Vector, low: float, high: float) -> tuple[float, float]:
    """Take in each time that is no further from the range than the range is wide."""
    while True:
        reach = max(high - low, MIN_REACH)
        near = days[(days >= low - reach) & (days <= high + reach)]
        wider = float(near.min(initial=low)), float(near.max(initial=high))
        if wider == (low, high):
            return wider
        low, high = wider
