"""Collinearity in the full model, which shows where single flips may fail to move between modes."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.search.standardised import StandardisedProblem

# On the correlations' diagonal. Without it, an exact relation among some columns would hide their other relations.
RIDGE = 0.02
# Two columns are linked when one has this standardised coefficient in the other's regression on all the rest.
LINKED = 0.2
# A variance inflation above this marks a column that may matter only together with others.
INFLATED = 5.0
MAX_COLLINEAR_UNITS = 48


@dataclass(frozen=True)
class CollinearityAnalysis:
    """The ridge-regularised factor of all the columns' correlations, and their variance inflation factors."""

    problem: StandardisedProblem
    factor: Cholesky
    inflation: Vector  # of each column's variance by the others, beyond what chance gives

    @classmethod
    def of(cls, problem: StandardisedProblem) -> "CollinearityAnalysis":
        size = len(problem.gram) - 1
        factor = Cholesky(problem.gram, np.arange(size), np.full(size, RIDGE))
        return cls(problem, factor, factor.inverse_diagonal() * max(1 - size / problem.n, RIDGE))

    def dense_start(self) -> Indices:
        """The opposite of the empty model: every unit that may matter in the full one, the likeliest first."""
        problem, targets = self.problem, self.problem.gram[-1, :-1]
        coefficients = self.factor.solve(targets)
        unexplained = max(problem.gram[-1, -1] - coefficients @ targets, 1e-3)
        strength = self._by_unit(coefficients**2 * (1.0 if problem.quadratic else problem.n / unexplained))
        strength[self._largest_above(self._by_unit(self.inflation), INFLATED)] += np.log(problem.n)
        order = np.argsort(-strength, kind="stable")
        return order[: np.count_nonzero(strength > np.log(problem.n) / 2)]

    def collinear_units(self, held: Mask, everything: bool) -> Indices:
        """The units that can replace each other or the held ones. With `everything`, weak links count too."""
        problem, size = self.problem, len(self.inflation)
        chosen = np.flatnonzero(np.repeat(held, np.diff(problem.starts)))
        links = self._links(chosen)
        strongest = links.max(axis=1, initial=0.0)
        strongest[chosen] = np.maximum(strongest[chosen], links.max(axis=0))
        threshold = LINKED + 4 / np.sqrt(max(problem.n - size, 1.0))
        strongest = np.maximum(strongest, threshold * np.minimum(self.inflation / INFLATED, 1.01))
        return np.sort(self._largest_above(self._by_unit(strongest), -1.0 if everything else threshold))

    def _links(self, chosen: Indices) -> Matrix:
        """For each column and each chosen one, the larger of their coefficients in each other's regression."""
        size = len(self.inflation)
        if not len(chosen):
            return np.zeros((size, 0))
        picks = np.zeros((size, len(chosen)))
        picks[chosen, np.arange(len(chosen))] = 1.0
        inverse = np.abs(self.factor.solve(picks)) * max(1 - size / self.problem.n, RIDGE)
        unit_of = np.repeat(np.arange(len(self.problem.unit_score)), np.diff(self.problem.starts))
        inverse[unit_of[:, None] == unit_of[chosen]] = 0.0
        return np.asarray(inverse / np.minimum(self.inflation[:, None], self.inflation[chosen]))

    def _by_unit(self, values: Vector) -> Vector:
        return np.maximum.reduceat(values, self.problem.starts[:-1])

    @staticmethod
    def _largest_above(values: Vector, threshold: float) -> Indices:
        return np.argsort(-values, kind="stable")[: min(np.count_nonzero(values > threshold), MAX_COLLINEAR_UNITS)]
