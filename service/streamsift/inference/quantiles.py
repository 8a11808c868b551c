"""The distribution of each numeric column, in a few numbers that merge and can be forgotten.

A column keeps its distribution function at some of its own values, the knots, and is taken to be uniform between them.
A merge adds two such functions, and keeps the knots nearest to fixed ranks. This is the idea of P² (Jain and Chlamtac,
1985), but a knot is always a value that occurred, and keeps the weight of its ties.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Matrix, Vector
from streamsift.compiling import compiled_without_allocation, subroutine
from streamsift.inference.rows import plain

# The knots in the tails give a column that is nearly always 0 a typical other value.
_TAIL = 4.0 ** np.arange(-5, -2)
RANKS = np.concatenate([[0.0], _TAIL, np.arange(1, 16) / 16, 1 - _TAIL[::-1], [1.0]])
LOWER_QUARTILE, UPPER_QUARTILE = np.searchsorted(RANKS, [0.25, 0.75]).tolist()
VALUE, BELOW, UP_TO = range(3)


@dataclass(frozen=True)
class QuantileSketch:
    """For each column and each of RANKS: a knot's value, the weight below it, and the weight up to and including it."""

    knots: Matrix  # columns × 3 × ranks; all 0 for a column that has had no value

    @classmethod
    def of(cls, values: Matrix, weights: Vector) -> Self:
        """`values` has a row for each column, with infinity where it is missing."""
        if np.count_nonzero(weights != weights[:1]):
            order = values.argsort()
            ordered, ordered_weights = np.take_along_axis(values, order, axis=1), weights[order]
        else:
            ordered, ordered_weights = np.sort(values), weights[None]
        knots, totals = np.zeros((len(values), 3, len(RANKS))), np.zeros((len(ordered_weights), len(weights) + 1))
        ordered_weights.cumsum(axis=1, out=totals[:, 1:])
        _knots_of_sorted(plain(ordered), totals, knots)
        return cls(knots)

    @classmethod
    def warm(cls) -> None:
        """Load or compile the kernels."""
        sketch = cls.of(np.eye(2), np.ones(2))
        sketch.merged(sketch)

    def merged(self, other: "QuantileSketch", decay: float = 1.0) -> "QuantileSketch":
        """After scaling this side by `decay`. The other side may have further columns, after these."""
        own = self.knots if decay == 1.0 else self.knots * [[1.0], [decay], [decay]]
        if len(own) < len(other.knots):
            own = np.concatenate([own, np.zeros_like(other.knots[len(own) :])])
        knots = np.zeros(other.knots.shape)
        _knots_of_sum(own, other.knots, np.empty((3, 2 * len(RANKS))), knots)
        return QuantileSketch(knots)

    def quartiles(self) -> list[tuple[float, float] | None]:
        """Two different values of each column; None if it has only one."""
        lows, highs = self.knots[:, VALUE, LOWER_QUARTILE].copy(), self.knots[:, VALUE, UPPER_QUARTILE].copy()
        if len(tied := (lows >= highs).nonzero()[0]):
            common, other = lows[tied], _other_values(self.knots[tied])
            lows[tied], highs[tied] = np.minimum(common, other), np.maximum(common, other)
        return [pair if pair[0] < pair[1] else None for pair in zip(lows.tolist(), highs.tolist(), strict=True)]


def _other_values(knots: Matrix) -> Vector:
    """Where one value holds both quartiles: the median of the side of it that has more weight; itself, if no other."""
    values, below, up_to = knots[:, VALUE], knots[:, BELOW], knots[:, UP_TO]
    common, under, over = values[:, LOWER_QUARTILE], below[:, LOWER_QUARTILE], up_to[:, -1] - up_to[:, LOWER_QUARTILE]
    upwards = (values[:, -1] > common) & ((over >= under) | (values[:, 0] == common))
    median = np.where(upwards, up_to[:, -1] - over / 2, under / 2)[:, None]
    on_side = np.where(upwards[:, None], values > common[:, None], values < common[:, None])
    nearest = np.where(on_side, np.maximum(below - median, median - up_to), np.inf).argmin(axis=1)
    # With no value on the lower side, this is the first knot, which is the common value.
    return np.asarray(values[np.arange(len(values)), nearest])


@compiled_without_allocation
def _knots_of_sorted(values: Matrix, totals: Matrix, knots: Matrix) -> None:
    """`totals` is the weight before each value and after the last, with a row for each column or one for all."""
    for column in range(len(values)):
        own, before, count = values[column], totals[column % len(totals)], values.shape[1]
        while count > 0 and own[count - 1] == np.inf:
            count -= 1
        begin = end = 0  # of the last knot's ties
        for knot in range(len(RANKS) if count else 0):
            target = RANKS[knot] * before[count]
            if end == 0 or before[end] < target:
                while end + 1 < count and before[end + 1] < target:
                    end += 1
                begin, end = end, end + 1
                while begin > 0 and own[begin - 1] == own[begin]:
                    begin -= 1
                while end < count and own[end] == own[begin]:
                    end += 1
            knots[column, VALUE, knot] = own[begin]
            knots[column, BELOW, knot], knots[column, UP_TO, knot] = before[begin], before[end]


@compiled_without_allocation
def _knots_of_sum(first: Matrix, second: Matrix, union: Matrix, knots: Matrix) -> None:
    """`union` is room to work in."""
    size = len(RANKS)
    for column in range(len(second)):
        one, other, count = first[column], second[column], 0
        # Each side's next knot. A side with no weight has none.
        i, j = size * (one[UP_TO, -1] <= 0), size * (other[UP_TO, -1] <= 0)
        while i < size or j < size:
            own, others = one[VALUE, i] if i < size else np.inf, other[VALUE, j] if j < size else np.inf
            value = others if others < own else own
            union[VALUE, count], union[BELOW, count], union[UP_TO, count] = value, 0.0, 0.0
            i, j = _add_weights(one, i, union, count), _add_weights(other, j, union, count)
            count += 1
        _keep_nearest(union, count, knots[column])


@subroutine
def _add_weights(knots: Matrix, following: int, union: Matrix, place: int) -> int:
    """Add one side's weights at a value, which is not above its knot `following`. Returns its first knot above."""
    value, size = union[VALUE, place], len(RANKS)
    if following == size:
        below = up_to = knots[UP_TO, -1]
    elif knots[VALUE, following] == value:
        below, up_to = knots[BELOW, following], knots[UP_TO, following]
    elif following == 0:
        below = up_to = 0.0
    else:
        last = following - 1
        share = (value - knots[VALUE, last]) / (knots[VALUE, following] - knots[VALUE, last])
        below = up_to = knots[UP_TO, last] + share * (knots[BELOW, following] - knots[UP_TO, last])
    union[BELOW, place] += below
    union[UP_TO, place] += up_to
    while following < size and knots[VALUE, following] <= value:
        following += 1
    return following


@subroutine
def _keep_nearest(candidates: Matrix, count: int, knots: Matrix) -> None:
    """For each of RANKS, the nearest of the first `count` candidates."""
    at = 0
    for knot in range(len(RANKS) if count else 0):
        target = RANKS[knot] * candidates[UP_TO, count - 1]
        while at + 1 < count and candidates[BELOW, at + 1] - target < target - candidates[UP_TO, at]:
            at += 1
        for part in range(3):
            knots[part, knot] = candidates[part, at]
