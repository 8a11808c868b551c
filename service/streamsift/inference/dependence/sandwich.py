"""The cluster-robust variance of a fit's coefficients, from the sums by bucket."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from streamsift.arrays import Matrix, Vector
from streamsift.inference.dependence.buckets import PREDICTOR
from streamsift.inference.dependence.clustering import Clustering
from streamsift.inference.quadratic import MapEstimate

MIN_FREEDOM = 3.0
MAX_SERIAL_CORRELATION = 0.7
# A design effect is told from a smaller one if chance would give their ratio this seldom.
CHANCE = 1e-3


@dataclass(frozen=True)
class Sandwich:
    """Each array has a column for each coefficient of the fit, the intercept first."""

    influence: Matrix  # how far each bucket moves the coefficients, scaled so that Σ influence² is J⁻¹ if independent
    design_effects: Vector  # the robust variance over the plain one; at least 1
    freedom: Vector  # the degrees of freedom of each of them

    @property
    def margins(self) -> Vector:
        """The factor by which chance may have raised each design effect."""
        return _margins(self.freedom)

    @classmethod
    def of(
        cls, clustering: Clustering, fit: MapEstimate, plain: Vector, dispersion: float, share: float, named: bool
    ) -> Self:
        """`plain` is the fit's J⁻¹ diagonal, and `share` the part of its events that the clustering covers.

        A fit follows each bucket in part, by its leverage h, so the squared scores show only 1 − h of the variance,
        and nothing for a column that a single unit has. The rest is taken from a model with a random intercept for
        each unit (Moulton, 1986). Then the excess over 1 is raised so that ±1.96 errors are Student's interval.
        """
        sums = clustering.sums
        information = sums.information.take(fit.free, axis=1)
        both = np.concatenate([_scores_at(clustering, information, fit), information]) / dispersion
        solved = fit.factor.solve(both.T).T
        scores, information = both[: len(sums)], both[len(sums) :]
        influence, response = solved[: len(sums)], solved[len(sums) :]
        sizes = np.maximum(information[:, 0], 1e-300)
        # Forgetting lowers the variance of independent events, and rows that stand for several events raise it.
        null_variance = sums.frequency_variance if named else max(sums.frequency_variance, sums.model_squares[0])
        null_factor = max(null_variance / dispersion / sizes.sum(), 1e-300)
        independent = plain * (null_factor * share)

        leverages = np.minimum(np.maximum(np.vecdot(response, information) / sizes, 0.0), 1.0)
        effect, effect_freedom = _unit_effect(clustering, scores[:, 0], sizes, leverages, null_factor)
        between = (response if clustering.stretch else response - response.mean(axis=0)) ** 2
        # A bucket of several units hides the leverage of one, which shows in its share of the column.
        hidden = np.maximum(leverages[:, None], between / np.maximum(between.sum(axis=0), 1e-300))
        between *= effect / independent
        # A stretch cuts through units, whose leverage it then understates. It is counted twice, as the jackknife does.
        imputed = np.einsum("bj,bj->j", hidden, between) * (2 if clustering.stretch else 1)
        measured = np.einsum("bj,bj->j", influence, influence) / independent + imputed

        expected = (1 - hidden) * (between + (sizes / sizes.sum())[:, None])
        noise = np.einsum("bj,bj->j", expected, expected) + imputed**2 / effect_freedom
        freedom = np.maximum((expected.sum(axis=0) + imputed) ** 2 / np.maximum(noise, 1e-300), MIN_FREEDOM)
        freedom = np.minimum(freedom, max(np.count_nonzero(information[:, 0]) - leverages.sum(), MIN_FREEDOM))
        excess = np.maximum(measured - 1, 0.0)
        if clustering.stretch:
            excess *= _serial_factors(influence)
        elif share < 1:  # The excess grows with each unit's events, those before the sums began too.
            excess += np.maximum(measured - _margins(freedom), 0.0) * (1 / share - 1)
        raised = excess.nonzero()[0]  # Student's quantiles are slow.
        excess[raised] *= (stdtrit(freedom[raised], 0.975) / ndtri(0.975)) ** 2
        return cls(influence / np.sqrt(null_factor * share), 1 + excess, freedom)


def _margins(freedom: Vector) -> Vector:
    return np.asarray(chdtri(freedom, CHANCE) / freedom)


def _serial_factors(influence: Matrix) -> Vector:
    """Dependence reaches across the ends of the stretches. As in an AR(1) series, it adds (1 + ρ) / (1 − ρ)."""
    squares = np.maximum(np.einsum("bj,bj->j", influence, influence), 1e-300)
    correlations = np.maximum(np.einsum("bj,bj->j", influence[1:], influence[:-1]) / squares, 0.0)
    correlations = np.minimum(correlations, MAX_SERIAL_CORRELATION)
    return np.asarray((1 + correlations) / (1 - correlations))


def _scores_at(clustering: Clustering, information: Matrix, fit: MapEstimate) -> Matrix:
    """The scores, moved from each batch's coefficients to the fit's by the change in a bucket's mean predictor."""
    sums = clustering.sums
    sizes = np.maximum(information[:, 0], 1e-300)
    shifts = (information @ fit.mode[fit.free] - sums.totals[PREDICTOR]) / sizes
    scores = sums.scores.take(fit.free, axis=1) - information * shifts[:, None]
    return np.asarray(scores - (sizes / sizes.sum())[:, None] * scores.sum(axis=0))


def _unit_effect(
    clustering: Clustering, residuals: Vector, sizes: Vector, leverages: Vector, null_factor: float
) -> tuple[float, float]:
    """The variance τ² of a random intercept, and its degrees of freedom.

    A bucket's squared residual has the mean (1 − h)(n + τ² Σ m²), with n its size and m those of its units.
    """
    free = np.maximum(1 - leverages, 1e-3)
    exposure = free * sizes**2
    of_units = 1.0 if clustering.stretch else float(sizes.var(ddof=1) * len(sizes) / (sizes @ sizes))
    excess = float(residuals @ residuals - null_factor * (free @ sizes))
    shares = exposure / max(exposure.sum(), 1e-300)
    freedom = float(shares @ free / max(shares @ shares, 1e-300))
    return max(excess, 0.0) / max(of_units * float(exposure.sum()), 1e-300), max(freedom, 1.0)
