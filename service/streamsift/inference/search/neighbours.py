"""Exact comparisons of one model with those that differ from it by a few columns. They need no sampling."""

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.search.problem import SearchProblem
from streamsift.inference.search.standardised import PERFECT, SPANNED, units_in

# Of each diagonal entry. Forced columns may determine each other.
RIDGE = 1e-13


class ModelFit:
    """One model's least-squares fit, and its score as `SearchProblem` defines it."""

    def __init__(self, problem: SearchProblem, model: Mask) -> None:
        self._problem, self._columns = problem, np.flatnonzero(model)
        self._units = units_in(problem.space, model)
        self._factor, self._coefficients = None, np.zeros(0)
        if len(self._columns):
            self._factor = Cholesky(problem.gram, self._columns, RIDGE * problem.gram.diagonal()[self._columns])
            self._coefficients = self._factor.solve(problem.targets[self._columns])
        self._explained = self._coefficients @ problem.targets[self._columns]

    def score(self) -> float:
        return float(self._scores(np.zeros(1), 0, np.zeros(1, np.int64), np.zeros(1))[0])

    def scores_with_each(self, others: Indices) -> Vector:
        """The scores of the models that have one of these free columns as well; −inf if the model spans it."""
        problem, variances = self._problem, self._problem.gram.diagonal()[others]
        shared = problem.gram.take(self._columns, axis=0).take(others, axis=1)
        left = variances - (shared * self._factor.solve(shared)).sum(axis=0) if self._factor else variances
        gains = (problem.targets[others] - self._coefficients @ shared) ** 2 / np.maximum(left, SPANNED * variances)
        units = problem.space.unit_of[others]
        is_new = (units[:, None] != self._units).all(axis=1).astype(np.int64)
        scores = self._scores(gains, 1, is_new, is_new * problem.space.log_odds[units])
        return np.where(left > SPANNED * variances, scores, -np.inf)

    def scores_without_each(self) -> Vector:
        """The scores of the models that lack one of the columns that are a unit by themselves."""
        space = self._problem.space
        units = space.unit_of[self._columns]
        single = (units >= 0) & (np.bincount(units[units >= 0], minlength=space.n_units)[np.maximum(units, 0)] == 1)
        if self._factor is None or not single.any():
            return np.zeros(0)
        losses = self._coefficients[single] ** 2 / self._factor.inverse_diagonal()[single]
        return self._scores(-losses, -1, np.full(len(losses), -1), -space.log_odds[units[single]])

    def _scores(self, more_explained: Vector, more_columns: int, more_units: Indices, more_log_odds: Vector) -> Vector:
        problem, space, explained = self._problem, self._problem.space, self._explained + more_explained
        if problem.quadratic:
            fit = 0.5 * explained
        else:
            fit = -0.5 * problem.n * np.log(np.maximum(1 - explained / (problem.total or 1.0), PERFECT))
        prior = space.size_log_prior[len(self._units) + more_units] + space.log_odds[self._units].sum() + more_log_odds
        return np.asarray(fit + prior - 0.5 * np.log(problem.n) * (len(self._columns) + more_columns))
