"""The full model on rows that are at hand, with what the choice of terms needs from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.dependence.correction import Correction
from streamsift.inference.learner import Learner
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.moments import Moments
from streamsift.inference.newton import find_mode
from streamsift.inference.priors import ColumnPriors
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.rows import Rows


@dataclass(frozen=True)
class RowFit:
    """`mode` and `design_effects` start with the intercept."""

    moments: Moments
    mode: Vector
    free: Indices
    covariance: Matrix  # of the free coefficients
    scores: RowScores
    design_effects: Vector

    @classmethod
    def of(cls, learner: Learner, rows: Rows, priors: ColumnPriors, start: Vector | None) -> Self:
        context, family = learner.context_of(rows, priors), learner.family
        likelihood = RowLikelihood(rows, context.centre, family)
        mode, _ = find_mode(
            [likelihood], context.precision, context.free, likelihood.null_model() if start is None else start
        )
        scores = RowScores.of(likelihood, mode)
        dispersion = (
            max(float(scores.residuals**2 @ (1 / rows.weights)) / context.n, 1e-200)
            if family.name == "gaussian"
            else 1.0
        )
        full = (
            Quadratic.expanding(likelihood, mode)
            .scaled(1 / dispersion)
            .map_estimate(context.precision / dispersion, context.free)
        )
        effects = np.ones(len(mode))
        if clusterer := learner.clusterer:
            clusterings = clusterer.summarise({}, scores, rows.units)
            correction = Correction.of(clusterer, clusterings, context.free, context.moments.weight, family.name)
            effects = correction.design_effects(full, dispersion)
        return cls(context.moments, mode, context.free, full.factor.solve(np.eye(len(context.free))), scores, effects)

    @property
    def statistics(self) -> Vector:
        """Each column's Wald χ²; 0 for one that is not fitted."""
        statistics = np.zeros(len(self.mode))
        statistics[self.free] = self.mode[self.free] ** 2 / self.covariance.diagonal()
        return np.asarray((statistics / self.design_effects)[1:])

    def backward_elimination(self, thresholds: Vector) -> Mask:
        """The columns that are dropped, one at a time, for a Wald χ² below their threshold."""
        dropped = np.isfinite(thresholds)
        dropped[self.free[1:] - 1] = False
        mode, covariance = self.mode[self.free], self.covariance.copy()
        limits = np.append(-np.inf, thresholds)[self.free] * self.design_effects[self.free]
        while True:
            margins = mode**2 / np.maximum(covariance.diagonal(), 1e-300) - limits
            if margins[worst := int(margins.argmin())] >= 0:
                return np.asarray(dropped)
            dropped[self.free[worst] - 1], limits[worst] = True, -np.inf
            slopes = covariance[worst] / max(float(covariance[worst, worst]), 1e-300)
            mode = mode - slopes * mode[worst]
            covariance -= np.outer(slopes, covariance[worst])
