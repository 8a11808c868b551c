"""The choice among candidates that fit alike, such as the four conjunctions of two 0/1 columns."""

from collections.abc import Sequence

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.cholesky import Cholesky

# A column costs this times log(1 + χ²): little if it can be dropped, and not much more for being very clear.
COLUMN_COST = 3.0


class CandidateSetCosts:
    """What a set of candidates costs: the columns that are still needed beside it, less the fit that it gains.

    `information` and `scores` are of the `given` columns, whose coefficients are `mode`, and of the `candidates`.
    """

    def __init__(self, information: Matrix, scores: Vector, mode: Vector, given: Indices, candidates: Indices) -> None:
        factor = Cholesky(information, given, information.diagonal()[given] * 1e-6 + 1e-290)
        coupling = information[np.ix_(given, candidates)]
        self._slopes, self._variances = factor.solve(coupling), factor.inverse_diagonal()
        self._mode = mode + factor.solve(scores[given])
        self._information = information[np.ix_(candidates, candidates)] - coupling.T @ self._slopes
        self._scores = scores[candidates] - scores[given] @ self._slopes

    def cheapest(self, chosen: list[int], alternatives: Sequence[Sequence[int]], prices: Vector) -> list[int]:
        """Replace each chosen candidate in turn by the one of its alternatives that costs least, with its price."""
        for at, places in enumerate(alternatives):
            before, after = chosen[:at], chosen[at + 1 :]
            sets = [[*before, place, *after] for place in places if place not in before + after]
            chosen = min(sets, key=lambda each: self._cost(each) + prices[each].sum(), default=chosen)
        return chosen

    def _cost(self, chosen: list[int]) -> float:
        covariance = np.linalg.pinv(self._information[np.ix_(chosen, chosen)], hermitian=True)
        added = covariance @ self._scores[chosen]
        coefficients = np.append(self._mode - self._slopes[:, chosen] @ added, added)
        statistics = coefficients**2 / np.maximum(np.append(self._variances, covariance.diagonal()), 1e-300)
        return float(COLUMN_COST * np.log1p(statistics[1:]).sum() - self._scores[chosen] @ added)
