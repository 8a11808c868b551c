"""Collinearity in the full model, which shows where single flips may fail to move between modes."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.conjugate_gradients import ConjugateGradients
from streamsift.inference.search.eigenvalues import least_eigenvalue
from streamsift.inference.search.standardised import StandardisedProblem

# On the correlations' diagonal. Without it, an exact relation among some columns would hide their other relations.
RIDGE = 0.02
# Two columns are linked when one has this standardised coefficient in the other's regression on all the rest.
LINKED = 0.2
# A variance inflation above this marks a column that may matter only together with others.
INFLATED = 5.0
MAX_COLLINEAR_UNITS = 48
# Beyond this many columns, the O(p³) factor is computed only if some O(p²) tests find a sign of collinearity.
MAX_ALWAYS_FACTORED = 256


class CollinearityAnalysis:
    """The ridge-regularised inverse of all the columns' correlations. Each part is computed when it is first needed."""

    def __init__(self, problem: StandardisedProblem) -> None:
        self._problem, self._size = problem, len(problem.gram) - 1
        # Chance alone inflates each variance by the inverse of this.
        self._residual_share = max(1 - self._size / problem.n, RIDGE)
        self._threshold = LINKED + 4 / max(problem.n - self._size, 1.0) ** 0.5

    @cached_property
    def is_inflated(self) -> bool:
        """Whether the others nearly determine some column."""
        return not self._is_wide_and_well_conditioned and bool(self._inflation.max() > INFLATED)

    def dense_start(self) -> Indices:
        """The opposite of the empty model: every unit that may matter in the full one, the likeliest first."""
        problem, targets, log_n = self._problem, self._problem.gram[-1, :-1], np.log(self._problem.n)
        coefficients = None
        if self._is_wide_and_well_conditioned:
            system = ConjugateGradients(problem.gram, np.arange(self._size), np.full(self._size, RIDGE))
            coefficients = system.solve(targets, 1e-4)
        if coefficients is None:
            coefficients = self._inverse_factor @ targets @ self._inverse_factor
        unexplained = max(problem.gram[-1, -1] - coefficients @ targets, 1e-3)
        strength = self._by_unit(coefficients**2 * (1.0 if problem.quadratic else problem.n / unexplained))
        if self.is_inflated:
            strength[_largest_above(self._by_unit(self._inflation), INFLATED)] += log_n
        return (-strength).argsort(kind="stable")[: np.count_nonzero(strength > log_n / 2)]

    def collinear_units(self, held: Mask, everything: bool) -> Indices:
        """The units that can replace each other or the held ones. With `everything`, weak links count too."""
        starts = self._problem.starts
        chosen = (held if len(held) == self._size else held.repeat(starts[1:] - starts[:-1])).nonzero()[0]
        if not everything and not self.is_inflated and self._has_no_link(chosen):
            return np.zeros(0, np.int64)
        links = self._links(chosen)
        strongest = links.max(axis=1, initial=0.0)
        strongest[chosen] = np.maximum(strongest[chosen], links.max(axis=0))
        strongest = np.maximum(strongest, self._threshold * np.minimum(self._inflation / INFLATED, 1.01))
        return np.sort(_largest_above(self._by_unit(strongest), -1.0 if everything else self._threshold))

    @cached_property
    def _is_wide_and_well_conditioned(self) -> bool:
        """No variance is inflated by more than the inverse of the least eigenvalue. The margin is for its estimate."""
        return (
            self._size > MAX_ALWAYS_FACTORED
            and least_eigenvalue(self._problem.gram) + RIDGE > max(1.5 * self._residual_share, 1.0) / INFLATED
        )

    @cached_property
    def _inverse_factor(self) -> Matrix:
        """The lower M with M'M equal to the inverse."""
        factor = Cholesky(self._problem.gram, np.arange(self._size), np.full(self._size, RIDGE))
        return np.asarray(lapack.dtrtri(factor.lower(), lower=True, overwrite_c=True)[0])

    @cached_property
    def _inflation(self) -> Vector:
        """Of each column's variance by the others, beyond what chance gives."""
        return np.asarray(np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor) * self._residual_share)

    def _has_no_link(self, chosen: Indices) -> bool:
        """A quick test, which may miss that there is none."""
        gram = self._problem.gram
        if self._is_wide_and_well_conditioned:
            # Far from any exact relation, a column with a large coefficient is correlated with some other.
            correlations = np.abs(gram[chosen, :-1])
            correlations[np.arange(len(chosen)), chosen] = 0.0
            return bool(correlations.max(initial=0.0) < self._threshold / 2)
        # For the inverse P: P_ii − P_ij² / P_jj is the entry without column j, so at least 1 / (1 + RIDGE).
        highest, lowest = self._inflation.max(), self._inflation.min()
        return bool(highest * (highest - self._residual_share / (1 + RIDGE)) < (self._threshold * lowest) ** 2)

    def _links(self, chosen: Indices) -> Matrix:
        """For each column and each chosen one, the larger of their coefficients in each other's regression."""
        if not len(chosen):
            return np.zeros((self._size, 0))
        factor, starts = self._inverse_factor, self._problem.starts
        inverse = np.abs(blas.dtrmm(self._residual_share, factor, factor[:, chosen], lower=True, trans_a=True))
        unit_of = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])
        inverse[unit_of[:, None] == unit_of[chosen]] = 0.0
        return np.asarray(inverse / np.minimum(self._inflation[:, None], self._inflation[chosen]))

    def _by_unit(self, values: Vector) -> Vector:
        starts = self._problem.starts
        return values if len(starts) > self._size else np.maximum.reduceat(values, starts[:-1])


def _largest_above(values: Vector, threshold: float) -> Indices:
    return np.argsort(-values, kind="stable")[: min(np.count_nonzero(values > threshold), MAX_COLLINEAR_UNITS)]
