"""A log-likelihood's second-order expansion. Expansions of different batches add up."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Matrix, Symmetric, Vector
from streamsift.inference.cholesky import Cholesky, submatrix
from streamsift.inference.conjugate_gradients import symmetric_product
from streamsift.inference.linear_system import LinearSystem
from streamsift.inference.newton import TOLERANCE, LogLikelihood
from streamsift.inference.projection import Projection
from streamsift.inference.search.problem import SearchProblem
from streamsift.inference.search.space import ModelSpace


@dataclass(frozen=True)
class MapEstimate:
    """The mode of a quadratic and the prior over some coefficients, with the others at 0."""

    mode: Vector
    free: Indices
    system: LinearSystem

    @property
    def factor(self) -> Cholesky:
        return self.system.factor()

    def solve(self, gradient: Vector, tolerance: float) -> Vector:
        """How far the mode moves when this is added to the gradient. `tolerance` is as in `LinearSystem`."""
        step = np.zeros(len(self.mode))
        step[self.free] = self.system.solve(gradient[self.free], tolerance)
        return step

    def std_errors(self) -> Vector:
        errors = np.zeros(len(self.mode))
        errors[self.free] = np.sqrt(self.factor.inverse_diagonal())
        return errors


@dataclass(frozen=True)
class Quadratic:
    """h'β − ½ β'Jβ, with the intercept first."""

    information: Symmetric  # J
    linear: Vector  # h

    @classmethod
    def expanding(cls, likelihood: LogLikelihood, at: Vector) -> Self:
        information = likelihood.curvature(at)
        return cls(information, symmetric_product(information, at) + likelihood.evaluate(at)[1])

    def evaluate(self, coefficients: Vector) -> tuple[float, Vector]:
        gradient = self.linear - symmetric_product(self.information, coefficients)
        return 0.5 * float((self.linear + gradient) @ coefficients), gradient

    def curvature(self, coefficients: Vector) -> Matrix:
        return self.information

    def scaled(self, decay: float) -> "Quadratic":
        return self if decay == 1.0 else Quadratic(self.information * decay, self.linear * decay)

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(self.information + other.information, self.linear + other.linear)

    def reshaped(self, kept: Indices, added: int) -> "Quadratic":
        information = np.pad(submatrix(self.information, with_intercept(kept)), (0, added))
        return Quadratic(information, reshape_coefficients(self.linear, kept, added))

    def extended(self, projection: Projection) -> "Quadratic":
        return Quadratic(projection.products(self.information), projection.vectors(self.linear))

    def map_estimate(self, precision: Vector, free: Indices, start: Vector | None = None) -> MapEstimate:
        """With `start`, a guess at the mode, a large system is solved only as exactly as Newton's method would."""
        system, mode = LinearSystem(self.information, free, precision[free]), np.zeros(len(self.linear))
        right = self.linear[free]
        mode[free] = system.solve(right) if start is None else system.solve_from(start[free], right, TOLERANCE)
        return MapEstimate(mode, free, system)

    def problem(self, precision: Vector, n: float, space: ModelSpace) -> SearchProblem:
        """The search that scores a model by this quadratic's maximum over its columns, under the prior."""
        pivot = self.information[0, 0] + precision[0]
        border = self.information[0, 1:] / np.sqrt(pivot)
        gram = self.information[1:, 1:] - np.outer(border, border)
        gram.flat[:: len(gram) + 1] += precision[1:]
        targets = self.linear[1:] - border * (self.linear[0] / np.sqrt(pivot))
        return SearchProblem(gram, targets, total=0.0, n=n, quadratic=True, space=space)


def with_intercept(columns: Indices) -> Indices:
    """The places of the intercept and of these columns in a vector of coefficients."""
    return np.concatenate(([0], columns + 1))


def reshape_coefficients(values: Vector, kept: Indices, added: int) -> Vector:
    return np.pad(values[with_intercept(kept)], (0, added))
