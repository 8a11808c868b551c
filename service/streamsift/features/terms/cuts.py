"""Where a numeric field may be cut: near some quantiles, at numbers that a person would write."""

import math

import numpy as np

from streamsift.arrays import Matrix, Vector

# A cut may move by this share of the events, or of those in its tail, to reach a round number.
RANK_TOLERANCE, TAIL_TOLERANCE = 0.012, 0.2
_TAIL = np.array([0.01, 0.02, 0.04, 0.07])
FINE_RANKS = np.concatenate([_TAIL, np.linspace(0.1, 0.9, 23), 1 - _TAIL[::-1]])
COARSE_RANKS = np.array([0.04, 0.12, 0.25, 0.37, 0.5, 0.63, 0.75, 0.88, 0.96])


class Distribution:
    """One field's distribution, from a sketch's knots: their values, and the weights below and up to each."""

    def __init__(self, knots: Matrix) -> None:
        values, below, up_to = knots[:, np.unique(knots[0], return_index=True)[1]]
        self.values, total = values, max(float(up_to[-1]), 1e-300)
        self._points, self._ranks = np.repeat(values, 2), np.column_stack([below, up_to]).ravel() / total
        self._is_whole = bool((values == np.rint(values)).all())

    def quantiles(self, ranks: Vector) -> Vector:
        return np.asarray(np.interp(ranks, self._ranks, self._points))

    def share_above(self, cuts: Vector) -> Vector:
        return np.asarray(1 - np.interp(np.nextafter(cuts, np.inf), self._points, self._ranks))

    def cuts(self, ranks: Vector) -> list[float]:
        """Ascending, each with values on both sides. A field of two values has none, since it is a step already."""
        if len(self.values) < 3:
            return []
        slack = np.minimum(RANK_TOLERANCE, TAIL_TOLERANCE * np.minimum(ranks, 1 - ranks))
        lows, highs = self.quantiles(ranks - slack), self.quantiles(ranks + slack)
        if self._is_whole:
            lows, highs = np.floor(lows), np.floor(highs)
        cuts = set(map(roundest, lows.tolist(), highs.tolist()))
        largest = float(self.values[-1])
        if max(cuts) >= largest:  # The largest value is frequent, and can be set apart only from below.
            cuts.add(largest - 1 if self._is_whole else float(self.values[-2]))
        return sorted(cut for cut in cuts if self.values[0] <= cut < largest)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` to `high`.

    >>> roundest(243.1, 247.9), roundest(-0.02, 0.01), roundest(13.26, 13.34), roundest(0.37, 0.37)
    (245.0, 0.0, 13.3, 0.37)
    """
    if low <= 0 <= high:
        return 0.0
    if high - low > 1e-12 * abs(high) and high - low > 1e-200:
        first = math.ceil(math.log10(high - low)) + 1
        for exponent in range(first, first - 4, -1):
            for step in (10.0**exponent, 10.0**exponent / 2):
                number = round(round((low + high) / 2 / step) * step, 1 - exponent)
                if low <= number <= high:
                    return number
    return low
