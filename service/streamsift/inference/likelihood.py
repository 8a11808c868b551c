"""The exact log-likelihood of rows that are at hand."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamsift.arrays import Matrix, Vector
from streamsift.compiling import compiled_without_allocation
from streamsift.inference.cross_products import cross_products
from streamsift.inference.families import MAX_LOG_MEAN, Family
from streamsift.inference.rows import Rows, plain

LOGISTIC, POISSON, GAUSSIAN = range(3)
FAMILY_CODES = {"logistic": LOGISTIC, "poisson": POISSON, "gaussian": GAUSSIAN}
# The kernel takes each step for this many rows in turn. The processor then overlaps them, and they stay in its cache.
BLOCK_ROWS = 32


class RowEvaluation(NamedTuple):
    """The log-likelihood at some coefficients, and each row's part in it."""

    value: float
    gradient: Vector
    predictor: Vector  # without the offsets
    residuals: Vector  # w (y − μ)
    variances: Vector  # w v(μ)


class RowLikelihood:
    """Σ w (y η − A(η)), with η = [1, x − centre]'β + offset."""

    def __init__(self, rows: Rows, centre: Vector, family: Family) -> None:
        self.rows, self.centre, self.family = rows, plain(centre), family
        self._last: tuple[bytes, RowEvaluation] | None = None

    @cached_property
    def design(self) -> Matrix:
        design = np.empty((len(self.rows), len(self.centre) + 1))
        design[:, 0] = 1.0
        np.subtract(self.rows.features, self.centre, out=design[:, 1:])
        return design

    def at(self, coefficients: Vector) -> RowEvaluation:
        # The drift test and Newton's method begin at one point, and the curvature and the scores are asked for at one.
        point = coefficients.tobytes()
        if self._last is None or self._last[0] != point:
            rows, gradient, parts = self.rows, np.zeros(len(coefficients)), np.empty((3, len(self.rows)))
            arrays = rows.features, rows.outcome, rows.weights, rows.offsets, self.centre, plain(coefficients)
            value = _evaluate(*arrays, FAMILY_CODES[self.family.name], gradient, parts)
            self._last = point, RowEvaluation(value, gradient, parts[0], parts[1], parts[2])
        return self._last[1]

    def predictor(self, coefficients: Vector) -> Vector:
        return self.at(coefficients).predictor + self.rows.offsets

    def evaluate(self, coefficients: Vector) -> tuple[float, Vector]:
        return self.at(coefficients)[:2]

    def curvature(self, coefficients: Vector) -> Matrix:
        variances = self.at(coefficients).variances
        return cross_products(self.rows.features, self.centre, variances, np.ones(len(variances)), extra_first=True)

    def null_model(self) -> Vector:
        """Where Newton's method starts when nothing is known: about the right mean, and no effects."""
        rows, start = self.rows, np.zeros(len(self.centre) + 1)
        start[0] = self.family.link(float(np.average(rows.outcome, weights=rows.weights))) - rows.offsets.mean()
        return start


@compiled_without_allocation
def _evaluate(
    features: Matrix,
    outcome: Vector,
    weights: Vector,
    offsets: Vector,
    centre: Vector,
    coefficients: Vector,
    family: int,
    gradient: Vector,
    parts: Matrix,
) -> float:
    """The formulas of families.py, in one pass over the rows. `parts` gets the last three of `RowEvaluation`."""
    slopes, slope_gradient, value = coefficients[1:], gradient[1:], 0.0
    for begin in range(0, len(features), BLOCK_ROWS):
        end = begin + BLOCK_ROWS if begin + BLOCK_ROWS < len(features) else len(features)
        for i in range(begin, end):
            row, linear = features[i], 0.0
            for j in range(len(centre)):
                linear += (row[j] - centre[j]) * slopes[j]
            parts[0, i] = linear + coefficients[0]
        for i in range(begin, end):
            predictor = parts[0, i] + offsets[i]
            if family == LOGISTIC:
                small = math.exp(-abs(predictor))
                mean = (1.0 if predictor > 0 else small) / (1.0 + small)
                cumulant, variance = (predictor if predictor > 0 else 0.0) + math.log(1.0 + small), mean * (1.0 - mean)
            elif family == POISSON:
                mean = variance = math.exp(MAX_LOG_MEAN if predictor > MAX_LOG_MEAN else predictor)
                cumulant = mean * (1.0 + (predictor - MAX_LOG_MEAN)) if predictor > MAX_LOG_MEAN else mean
            else:
                mean, variance, cumulant = predictor, 1.0, 0.5 * predictor * predictor
            parts[1, i], parts[2, i] = weights[i] * (outcome[i] - mean), weights[i] * variance
            value += weights[i] * (outcome[i] * predictor - cumulant)
        for i in range(begin, end):
            row, residual = features[i], parts[1, i]
            gradient[0] += residual
            for j in range(len(centre)):
                slope_gradient[j] += residual * (row[j] - centre[j])
    return value
