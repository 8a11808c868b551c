"""The sketch itself: moments of the rows in bins of their linear predictor, and the log-likelihood that they imply.

The log-likelihood is (X'y)'β − Σ A(x'β). The first term is exact. Within a bin x'β is taken as normal, with mean
m = μ'β and variance s² = β'Σβ, so that the bin's sum is n E[A(m + sξ)], by Gauss–Hermite quadrature.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsift.arrays import Indices, Matrix, Symmetric, Vector
from streamsift.inference.families import Family
from streamsift.inference.projection import Projection, before_last, products_before_last
from streamsift.inference.quadratic import reshape_coefficients, with_intercept

NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
# The quadrature weights times 1, ξ and ξ².
POWERS = (_HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum() * NODES ** np.arange(3)[:, None]).T
# The difference that a 0/1 column makes is small and smooth, so it needs fewer nodes.
FEW_NODES, _FEW_WEIGHTS = np.polynomial.hermite_e.hermegauss(4)
FEW_WEIGHTS = _FEW_WEIGHTS / _FEW_WEIGHTS.sum()
# A column counts as 0/1 in a bin if its variance is within this share of π(1 − π). A projected past has less.
BINARY_TOLERANCE = 0.05
# Added to s², which keeps s smooth where a bin has no spread.
MIN_VARIANCE = 1e-10
# Under forgetting, a bin below this share of the weight is dropped.
MIN_WEIGHT_SHARE = 1e-15


@dataclass(frozen=True)
class Bins:
    """The occupied bins. Their columns are the design's and then the offset, whose coefficient is always 1."""

    labels: Indices
    weights: Vector
    means: Matrix
    cross_products: Symmetric
    outcome_products: Vector  # X'y, over all the bins

    @classmethod
    def of(cls, design: Matrix, offsets: Vector, outcome: Vector, weights: Vector, labels: Indices) -> Self:
        order = np.argsort(labels, kind="stable")
        counts = np.bincount(labels)
        occupied = counts.nonzero()[0]
        starts = (counts.cumsum() - counts)[occupied]
        values, ordered = np.column_stack([design, offsets])[order], weights[order]
        totals = np.add.reduceat(ordered, starts)
        means = np.empty((len(occupied), values.shape[1]))
        products = np.empty((*means.shape, values.shape[1]))
        for k, (begin, end) in enumerate(zip(starts, [*starts[1:], len(order)], strict=True)):
            means[k] = ordered[begin:end] @ values[begin:end] / totals[k]
            deviations = (values[begin:end] - means[k]) * np.sqrt(ordered[begin:end, None])
            products[k] = deviations.T @ deviations
        return cls(occupied, totals, means, products, (weights * outcome) @ design)

    def scaled(self, decay: float) -> "Bins":
        if decay == 1.0:
            return self
        stay = self.weights > MIN_WEIGHT_SHARE * self.weights.sum()
        products, outcome_products = self.cross_products[stay] * decay, self.outcome_products * decay
        return Bins(self.labels[stay], self.weights[stay] * decay, self.means[stay], products, outcome_products)

    def __add__(self, other: "Bins") -> "Bins":
        """Chan's pairwise formula, bin by bin."""
        labels = np.array(sorted({*self.labels.tolist(), *other.labels.tolist()}), np.int64)
        own = np.searchsorted(labels, self.labels)
        weights, means = np.zeros(len(labels)), np.zeros((len(labels), self.means.shape[1]))
        products = np.zeros((len(labels), *self.cross_products.shape[1:]))
        weights[own], means[own], products[own] = self.weights, self.means, self.cross_products
        for source, k in enumerate(np.searchsorted(labels, other.labels)):
            share = other.weights[source] / (weights[k] + other.weights[source])
            gap = other.means[source] - means[k]
            spread = gap * np.sqrt(weights[k] * share)
            products[k] += other.cross_products[source] + spread[:, None] * spread
            means[k] += gap * share
            weights[k] += other.weights[source]
        return Bins(labels, weights, means, products, self.outcome_products + other.outcome_products)

    def reshaped(self, kept: Indices, added: int) -> "Bins":
        order = np.append(with_intercept(kept), self.means.shape[1] - 1)
        at = np.full(added, len(order) - 1)
        products = self.cross_products.take(order, axis=1).take(order, axis=2)
        return Bins(
            self.labels,
            self.weights,
            np.insert(self.means.take(order, axis=1), at, 0.0, axis=1),
            np.insert(np.insert(products, at, 0.0, axis=1), at, 0.0, axis=2),
            reshape_coefficients(self.outcome_products, kept, added),
        )

    def extended(self, projection: Projection) -> "Bins":
        means = before_last(self.means, projection.loadings)
        products = products_before_last(self.cross_products, projection.loadings)
        return Bins(self.labels, self.weights, means, products, projection.vectors(self.outcome_products))


class BinnedPoint(NamedTuple):
    """The sketch's log-likelihood at some coefficients, and what its curvature there needs of each bin."""

    value: float
    gradient: Vector
    fitted: Matrix  # the mean at each node
    spreads: Vector  # s
    slopes: Matrix  # the gradient of s


class BinnedLikelihood:
    """Derivatives are those of the quadrature sum itself: by Stein's identity they turn indefinite in a wide bin."""

    def __init__(self, bins: Bins, family: Family) -> None:
        self._bins, self._family = bins, family
        self._points: dict[bytes, BinnedPoint] = {}
        self._last_curvature: tuple[bytes, Matrix] | None = None

    def _at(self, coefficients: Vector) -> BinnedPoint:
        # A batch's fits come back to the same few points, and each would read all the matrices.
        if (point := self._points.get(key := coefficients.tobytes())) is not None:
            return point
        bins, extended = self._bins, np.concatenate((coefficients, [1.0]))
        sums = bins.cross_products.reshape(-1, len(extended)).dot(extended)
        covariances = sums.reshape(bins.means.shape) / bins.weights[:, None]
        spreads = np.sqrt(np.abs(covariances.dot(extended)) + MIN_VARIANCE)
        nodes = bins.means.dot(extended)[:, None] + spreads[:, None] * NODES
        slopes, fitted = covariances[:, :-1] / spreads[:, None], self._family.mean(nodes)
        cumulants = bins.weights.dot(self._family.cumulant(nodes)).dot(POWERS[:, 0])
        by_node = fitted.dot(POWERS).T * bins.weights
        gradient = bins.outcome_products - by_node[0].dot(bins.means)[:-1] - by_node[1].dot(slopes)
        value = float(bins.outcome_products.dot(coefficients) - cumulants)
        point = self._points[key] = BinnedPoint(value, gradient, fitted, spreads, slopes)
        return point

    def evaluate(self, coefficients: Vector) -> tuple[float, Vector]:
        return self._at(coefficients)[:2]

    def curvature(self, coefficients: Vector) -> Matrix:
        # Newton's method and the expansion at its result often ask for the same one.
        key = coefficients.tobytes()
        if self._last_curvature is None or self._last_curvature[0] != key:
            self._last_curvature = key, self._curvature(self._at(coefficients))
        return self._last_curvature[1]

    def _curvature(self, point: BinnedPoint) -> Matrix:
        bins, centres = self._bins, self._bins.means[:, :-1]
        _, _, fitted, spreads, slopes = point
        bend = np.maximum(fitted @ POWERS[:, 1], 0.0) / spreads
        level, mixed, square = (self._family.variance(fitted) @ POWERS).T[:, :, None] * bins.weights[:, None]
        square = square - (bend * bins.weights)[:, None]
        information = _weighted_sum(bend, bins.cross_products)[:-1, :-1]
        left = np.concatenate([centres, slopes])
        right = np.concatenate([level * centres + mixed * slopes, mixed * centres + square * slopes])
        return np.asarray(information + left.T @ right)

    def values(self, points: Matrix, binary: Indices, centres: Vector) -> Vector:
        """The log-likelihood at each row of `points`, allowing for some 0/1 columns, given by place and centre.

        The few rows of a rare level are far from normal. But a bin's moments give the predictor's mean where such a
        column is 1 and where it is 0, so each column adds the difference that a mixture of two normals makes.
        """
        bins, extended = self._bins, np.column_stack([points, np.ones(len(points))])
        used = np.union1d(np.flatnonzero(extended.any(axis=0)), binary)
        extended, at = extended[:, used], np.searchsorted(used, binary)
        # By bin, point and column.
        covariances = extended @ (bins.cross_products[:, used[:, None], used] / bins.weights[:, None, None])
        means, variances = bins.means[:, used] @ extended.T, np.abs(np.einsum("bmj,mj->bm", covariances, extended))
        nodes = means[..., None] + np.sqrt(variances)[..., None] * NODES
        values = points @ bins.outcome_products - bins.weights @ (self._family.cumulant(nodes) @ POWERS[:, 0])

        if not len(binary):
            return np.asarray(values)

        shares = bins.means[:, binary] + centres
        spreads, expected = bins.cross_products[:, binary, binary] / bins.weights[:, None], shares * (1 - shares)
        k, j = np.nonzero((expected > MIN_VARIANCE) & (np.abs(spreads - expected) < BINARY_TOLERANCE * expected))
        share, gaps = shares[k, j, None], covariances[k, :, at[j]] / spreads[k, j, None]
        within = np.maximum(variances[k] - gaps**2 * share * (1 - share), 0.0)
        ones = self._expected_cumulant(means[k] + gaps * (1 - share), within)
        zeros = self._expected_cumulant(means[k] - gaps * share, within)
        differences = share * ones + (1 - share) * zeros - self._expected_cumulant(means, variances)[k]
        return np.asarray(values - bins.weights[k] @ differences)

    def _expected_cumulant(self, means: Matrix, variances: Matrix) -> Matrix:
        nodes = means + np.multiply.outer(FEW_NODES, np.sqrt(variances))
        return _weighted_sum(FEW_WEIGHTS, self._family.cumulant(nodes))


def _weighted_sum(weights: Vector, matrices: Matrix) -> Matrix:
    return np.asarray(weights.dot(matrices.reshape(len(weights), -1)).reshape(matrices.shape[1:]))
