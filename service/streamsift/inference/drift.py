"""Drift detection: a test of whether new batches still fit the model.

A challenger moves the full model part of the way towards the latest events, and both predict each new batch. On a
steady stream the challenger only follows noise, and loses. A CUSUM of its gains is the evidence of drift.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.families import Family
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import MapEstimate, reshape_coefficients

# If the model is right, the evidence passes this about once in e¹² = 160,000 batches, or less often.
ALARM = 12.0
# A cap, so that the warning clears once the model has caught up.
MAX_EVIDENCE = 2 * ALARM
# The challenger looks back over this many events, or this many for each column.
MIN_WINDOW = 2_000
WINDOW_PER_COLUMN = 30
# How much of the way the challenger goes, and the most that it may move one row, in residual standard deviations.
STEP_FRACTION = 0.4
MAX_MOVE = 1.0
# The test is valid for any challenger, so its move need not be solved for exactly.
MOVE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class DriftStatistics:
    """One batch's contribution to the drift test. Those of several batches add up."""

    n_events: int
    weight: float
    score: Vector  # the gradient of the batch's log-likelihood, at a model that had not seen it
    gain: float


@dataclass(frozen=True)
class DriftDetector:
    """The full model, its challenger, and the CUSUM of the challenger's gains in prediction."""

    mode: Vector  # the full model
    correction: Vector  # the challenger, less the full model
    recent_score: Vector
    recent_weight: float
    evidence: float

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size), np.zeros(size), 0.0, 0.0)

    def drift_statistics(self, batch: RowLikelihood) -> DriftStatistics:
        """The gain is Σ (g − g²/6 − E[g²]/3) with g = residual × move / dispersion.

        Its exponential has an expectation of at most 1 whenever each g has mean zero (Delyon, 2009). To second order
        it is the log-likelihood ratio, but it holds up under overdispersion and weights.
        """
        rows, family, slopes = batch.rows, batch.family, self.correction[1:]
        _, score, _, residuals, variances = batch.at(self.mode)
        weight = rows.weight
        dispersion = self._dispersion(residuals, variances, float(rows.weights.dot(rows.weights)) / weight, family)
        largest = MAX_MOVE * (math.sqrt(dispersion) if family.name == "gaussian" else 1.0)
        move = rows.features @ slopes + (self.correction[0] - batch.centre.dot(slopes))
        move = np.minimum(np.maximum(move, -largest), largest) / dispersion
        gains = residuals * move
        gain = residuals.dot(move) - gains.dot(gains) / 6 - dispersion * variances.dot(move * move) / 3
        return DriftStatistics(len(rows), weight, score, float(gain))

    @staticmethod
    def _dispersion(residuals: Vector, variances: Vector, typical_weight: float, family: Family) -> float:
        minimum = 1e-200 if family.name == "gaussian" else typical_weight
        if family.name == "logistic":
            return minimum
        return max(float(residuals @ residuals) / max(float(variances.sum()), 1e-100), minimum)

    def after(self, batch: DriftStatistics, decay: float) -> "DriftDetector":
        """Add a batch's statistics. The evidence decays at the same rate as the model's events."""
        window = max(MIN_WINDOW, WINDOW_PER_COLUMN * len(self.mode))
        discount = math.exp(-batch.n_events / window)
        score, weight = self.recent_score * discount + batch.score, self.recent_weight * discount + batch.weight
        evidence = min(max(self.evidence * decay + batch.gain, 0.0), MAX_EVIDENCE)
        return DriftDetector(self.mode, self.correction, score, weight, evidence)

    def with_challenger(self, full: MapEstimate, weight: float) -> "DriftDetector":
        """Set the challenger for the next batch, from a full model fitted on this total weight of events."""
        step_size = STEP_FRACTION * weight / self.recent_weight if self.recent_weight else 0.0
        return replace(self, mode=full.mode, correction=step_size * full.solve(self.recent_score, MOVE_TOLERANCE))

    def extended(self, projection: Projection) -> "DriftDetector":
        mode, correction = projection.coefficients(self.mode), projection.coefficients(self.correction)
        return replace(self, mode=mode, correction=correction, recent_score=projection.vectors(self.recent_score))

    def reshaped(self, kept: Indices, added: int) -> "DriftDetector":
        vectors = (self.mode, self.correction, self.recent_score)
        mode, correction, score = (reshape_coefficients(vector, kept, added) for vector in vectors)
        return replace(self, mode=mode, correction=correction, recent_score=score)
