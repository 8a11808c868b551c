"""The outcome's distributions, each with its canonical link: the log-likelihood of a row is y η − A(η)."""

import math
from typing import Protocol

import numpy as np
from scipy.special import expit, gammaln

from streamsift.arrays import Vector

# Beyond this a Poisson mean overflows in later sums. Newton's step halving keeps ordinary fits far below it.
MAX_LOG_MEAN = 150.0


class Family(Protocol):
    """An exponential family with its canonical link."""

    name: str

    def cumulant(self, predictor: Vector) -> Vector:
        """A(η)."""

    def mean(self, predictor: Vector) -> Vector:
        """A′(η)."""

    def variance(self, mean: Vector) -> Vector:
        """A″(η), from the mean."""

    def link(self, mean: float) -> float:
        """The η of a mean, kept finite at the edge of its range."""

    def loss(self, outcome: Vector, predictor: Vector) -> Vector:
        """The negative log-likelihood of each row; half the squared error for the Gaussian."""


class Logistic:
    """A Bernoulli outcome with the logit link."""

    name = "logistic"

    def cumulant(self, predictor: Vector) -> Vector:
        # Several times faster than np.logaddexp, and as exact.
        return np.asarray(np.maximum(predictor, 0.0) + np.log1p(np.exp(-np.abs(predictor))))

    def mean(self, predictor: Vector) -> Vector:
        return np.asarray(expit(predictor))

    def variance(self, mean: Vector) -> Vector:
        return mean * (1.0 - mean)

    def link(self, mean: float) -> float:
        share = min(max(float(mean), 1e-6), 1 - 1e-6)
        return math.log(share / (1 - share))

    def loss(self, outcome: Vector, predictor: Vector) -> Vector:
        return self.cumulant(predictor) - outcome * predictor


class Poisson:
    """A count outcome with the log link."""

    name = "poisson"

    def cumulant(self, predictor: Vector) -> Vector:
        # Continued as a straight line, so that it stays convex and an absurd η never looks like a good fit.
        return np.asarray(self.mean(predictor) * (1.0 + np.maximum(predictor - MAX_LOG_MEAN, 0.0)))

    def mean(self, predictor: Vector) -> Vector:
        return np.asarray(np.exp(np.minimum(predictor, MAX_LOG_MEAN)))

    def variance(self, mean: Vector) -> Vector:
        return mean

    def link(self, mean: float) -> float:
        return float(np.log(max(mean, 1e-6)))

    def loss(self, outcome: Vector, predictor: Vector) -> Vector:
        return np.asarray(self.cumulant(predictor) - outcome * predictor + gammaln(outcome + 1.0))


class Gaussian:
    """A normal outcome with the identity link."""

    name = "gaussian"

    def cumulant(self, predictor: Vector) -> Vector:
        return 0.5 * predictor**2

    def mean(self, predictor: Vector) -> Vector:
        return predictor

    def variance(self, mean: Vector) -> Vector:
        return np.ones_like(mean)

    def link(self, mean: float) -> float:
        return mean

    def loss(self, outcome: Vector, predictor: Vector) -> Vector:
        return 0.5 * (outcome - predictor) ** 2


FAMILIES: dict[str, Family] = {"logistic": Logistic(), "poisson": Poisson(), "gaussian": Gaussian()}
