"""An upper bound on any model's log-likelihood, at a small part of the cost of fitting the model.

Expand the log-likelihood at some coefficients, the anchor, where the events have the probabilities p, with q = 1 − p.
Let the step d lead to the expansion's maximum over a model's columns, and let u = Xd. The probabilities p + pqu then
satisfy the model's score equations, so by convex duality they bound its log-likelihood, if they all lie in [0, 1].
With φ(t) = (1 + t) log(1 + t) − t,

    l ≤ l(anchor) + Σ w [(y − p) u − pq u² + p φ(qu) + q φ(−pu)].
"""

import math

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling import compiled
from streamsift.inference.families import Logistic
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.kernels import cholesky, combine, solve


class LikelihoodBound:
    """An upper bound that is valid for all models, and tight for those near its anchor."""

    def __init__(self, design: ColumnMajorData, anchor: Vector) -> None:
        outcome, weights, offsets = design.targets
        predictor = anchor @ design.columns + offsets
        family = Logistic()
        self._design, self._anchor = design, anchor
        self._means = family.mean(predictor)
        self._log_likelihood = -float(weights @ family.loss(outcome, predictor))
        scaled = design.columns * np.sqrt(weights * family.variance(self._means))
        self._information = scaled @ scaled.T
        self._slope = design.columns @ (weights * (outcome - self._means)) + self._information @ anchor

    def over(self, members: Indices) -> tuple[float, Vector]:
        """The bound, and coefficients near the model's mode. Where no bound is found: infinity, and zeros."""
        gain, guess = _bound(
            self._design.columns,
            self._design.targets,
            self._means,
            self._anchor,
            self._slope,
            self._information,
            members,
        )
        return self._log_likelihood + gain, guess


@compiled
def _bound(
    design: Matrix, targets: Matrix, means: Vector, anchor: Vector, slope: Vector, information: Matrix, members: Indices
) -> tuple[float, Vector]:
    size = len(members)
    own_slope, own_information = np.zeros(size), np.zeros((size, size))
    for a in range(size):
        own_slope[a] = slope[members[a]]
        for b in range(a + 1):
            own_information[a, b] = information[members[a], members[b]]
    lower = cholesky(own_information, np.zeros(size))
    guess = solve(lower, own_slope)
    step = -anchor
    for a in range(size):
        if lower[a, a] == math.inf:
            return math.inf, np.zeros(size)
        step[members[a]] += guess[a]
    moved = np.nonzero(step)[0]
    gain = _dual_gain(targets, means, combine(design, moved, step[moved], 0, len(means)))
    return (gain, guess) if gain < math.inf else (math.inf, np.zeros(size))


@compiled
def _dual_gain(targets: Matrix, means: Vector, shifts: Vector) -> float:
    outcome, weights = targets[0], targets[1]
    gain, outside = 0.0, 0
    for i in range(len(means)):
        p, q, u = means[i], 1.0 - means[i], shifts[i]
        outside += (q * u < -1.0) | (p * u > 1.0)
        gain += weights[i] * (u * (outcome[i] - p - p * q * u) + p * _above_phi(q * u) + q * _above_phi(-p * u))
    return math.inf if outside else gain


@compiled
def _above_phi(t: float) -> float:
    """At least φ(t) for t ≥ −1, with no logarithm: its series, where t⁶ takes the sum of all later coefficients."""
    return t * t * (1 / 2 - t * (1 / 6 - t * (1 / 12 - t * (1 / 20 - t * (1 / 5)))))
