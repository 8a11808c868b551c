"""The exact log-likelihood of rows that are at hand."""

import numpy as np

from streamsift.arrays import Matrix, Vector
from streamsift.inference.families import Family
from streamsift.inference.rows import Rows


class RowLikelihood:
    """Σ w (y η − A(η)), with η = [1, x − centre]'β + offset."""

    def __init__(self, rows: Rows, centre: Vector, family: Family) -> None:
        self._rows, self._family = rows, family
        self.design = np.empty((len(rows), len(centre) + 1))
        self.design[:, 0] = 1.0
        self._last = np.zeros(0), np.zeros(0)
        np.subtract(rows.features, centre, out=self.design[:, 1:])

    def predictor(self, coefficients: Vector) -> Vector:
        # The value and the curvature are asked for at the same point, one after the other.
        if coefficients is not self._last[0]:
            self._last = coefficients, self.design @ coefficients + self._rows.offsets
        return self._last[1]

    def evaluate(self, coefficients: Vector) -> tuple[float, Vector]:
        rows, predictor = self._rows, self.predictor(coefficients)
        value = rows.weights @ (rows.outcome * predictor - self._family.cumulant(predictor))
        return float(value), (rows.weights * (rows.outcome - self._family.mean(predictor))) @ self.design

    def curvature(self, coefficients: Vector) -> Matrix:
        variances = self._family.variance(self._family.mean(self.predictor(coefficients)))
        scaled = self.design * np.sqrt(self._rows.weights * variances)[:, None]
        # NumPy sees that this product is symmetric, and does half the work.
        return scaled.T @ scaled

    def null_model(self) -> Vector:
        """Where Newton's method starts when nothing is known: about the right mean, and no effects."""
        rows, start = self._rows, np.zeros(self.design.shape[1])
        start[0] = self._family.link(float(np.average(rows.outcome, weights=rows.weights))) - rows.offsets.mean()
        return start
