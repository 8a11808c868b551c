"""The mode of a concave log-likelihood under a normal prior, by Newton's method with step halving."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.cholesky import Cholesky

MAX_STEPS = 200
MAX_HALVINGS = 60
# On the squared length of a step, in standard errors. That last step is still taken.
TOLERANCE = 1e-10
# A factor is used again for as long as each squared step is this much shorter than the last.
REUSE_RATIO = 0.02
# If a start's fitted means add up to this much more than the outcomes, its slopes are shrunk first.
MAX_EXCESS_MEAN = 1e4


class LogLikelihood(Protocol):
    """A concave log-likelihood of the coefficients, with its first two derivatives."""

    def evaluate(self, coefficients: Vector) -> tuple[float, Vector]:
        """The value, up to a constant, and the gradient."""

    def curvature(self, coefficients: Vector) -> Matrix:
        """The information: minus the Hessian."""


def find_mode(
    terms: Sequence[LogLikelihood],
    precision: Vector,
    free: Indices,
    start: Vector,
    guess: Matrix | None = None,
    near: float = 0.0,
) -> tuple[Vector, bool]:
    """The maximum of the terms' sum less ½ Σ precision β², over the free coefficients; and whether it was reached.

    A step costs O(np) and a fresh information matrix O(np² + p³), so one is computed only when the steps stop
    shrinking quickly. `guess` stands in for the first. A step whose squared length is below `near` is not taken, so
    that the result is the point that was evaluated last.
    """
    posterior = LogPosterior(terms, precision, free)
    point = start[free]
    value, gradient = posterior.evaluate(point)
    if gradient[0] < -MAX_EXCESS_MEAN:
        point, value, gradient = posterior.shrink_slopes(point, value, gradient)
    factor, fresh, last_length = posterior.factor(point, guess), guess is None, np.inf
    for _ in range(MAX_STEPS):
        step = factor.solve(gradient)
        length = float(gradient.dot(step))
        if length < near:
            return posterior.embed(point), True
        if length < TOLERANCE:
            return posterior.embed(point + step), True
        stale = not fresh and length > REUSE_RATIO * last_length
        if not stale and (better := posterior.line_search(point, step, value, MAX_HALVINGS if fresh else 0)):
            (point, value, gradient), fresh, last_length = better, False, length
        elif fresh:
            break
        else:
            factor, fresh = posterior.factor(point), True
    return posterior.embed(point), False


class LogPosterior:
    """The log posterior as a function of the free coefficients."""

    def __init__(self, terms: Sequence[LogLikelihood], precision: Vector, free: Indices) -> None:
        self._terms, self._free, self._size, self._precision = terms, free, len(precision), precision[free]
        self._all_free = len(free) == len(precision)

    def embed(self, point: Vector) -> Vector:
        if self._all_free:
            return point
        coefficients = np.zeros(self._size)
        coefficients[self._free] = point
        return coefficients

    def evaluate(self, point: Vector) -> tuple[float, Vector]:
        coefficients = self.embed(point)
        gradient = -self._precision * point
        value = 0.5 * float(gradient.dot(point))
        for term in self._terms:
            term_value, term_gradient = term.evaluate(coefficients)
            value += term_value
            gradient += term_gradient if self._all_free else term_gradient[self._free]
        return value, gradient

    def factor(self, point: Vector, information: Matrix | None = None) -> Cholesky:
        if information is None:
            first, *others = (term.curvature(self.embed(point)) for term in self._terms)
            information = sum(others, first)
        return Cholesky(information, self._free, self._precision)

    def shrink_slopes(self, point: Vector, value: float, gradient: Vector) -> tuple[Vector, float, Vector]:
        """Halve the slopes for as long as that raises the log posterior.

        One outlier can start a Poisson fit at e⁵⁰⁰, and each Newton step lowers that exponent by only 1.
        """
        for _ in range(MAX_HALVINGS):
            trial = np.append(point[0], point[1:] / 2)
            trial_value, trial_gradient = self.evaluate(trial)
            if not trial_value > value:
                break
            point, value, gradient = trial, trial_value, trial_gradient
        return point, value, gradient

    def line_search(
        self, point: Vector, step: Vector, value: float, halvings: int
    ) -> tuple[Vector, float, Vector] | None:
        """The first of step, step/2, … that is no worse, beyond the rounding of a long stream's log-likelihood."""
        for halved in range(halvings + 1):
            trial = point + (step / 2**halved if halved else step)
            trial_value, gradient = self.evaluate(trial)
            if trial_value >= value - 1e-11 * (1 + abs(value)):
                return trial, trial_value, gradient
        return None
