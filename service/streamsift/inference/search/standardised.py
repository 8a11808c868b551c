"""A problem in the one form that the kernels take."""

import math
from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.compiling import inlined
from streamsift.inference.cholesky import submatrix
from streamsift.inference.search.problem import SearchProblem
from streamsift.inference.search.space import FORCED, ModelSpace

# A column cannot join a model that leaves less than this share of its variance unexplained.
SPANNED = 1e-9
# Two groups of columns may overlap in part, and both matter. With this on the diagonal, no column is ever spanned.
GROUP_RIDGE = 1e-8
# Below this share of the outcome's variance, a residual sum of squares is only rounding.
PERFECT = 1e-9


class StandardisedProblem(NamedTuple):
    """The free columns, scaled to unit variance, with the forced ones projected out. A unit's columns are adjacent."""

    gram: Matrix  # with the outcome last
    starts: Indices  # each unit's first column, and then the outcome's
    unit_score: Vector  # what a unit adds to a model's score, apart from the fit and the prior on the size
    size_log_prior: Vector
    n: float
    quadratic: bool
    max_columns: int


def standardise(problem: SearchProblem) -> StandardisedProblem:
    space, n_forced = problem.space, int(np.count_nonzero(problem.space.unit_of == FORCED))
    # The excluded columns sort first, and then the forced ones.
    order = space.unit_of.argsort(kind="stable")
    ends = space.unit_of[order].searchsorted(np.arange(space.n_units + 1))
    starts, gram = ends - ends[0], _correlations(problem, order[ends[0] - n_forced :])
    n_free = int(starts[-1])
    if n_forced:
        gram = _projected(gram, n_forced)
    if n_free > space.n_units:
        gram.flat[: -1 : len(gram) + 1] += GROUP_RIDGE
    return StandardisedProblem(
        gram,
        starts,
        unit_score=space.log_odds - 0.5 * math.log(problem.n) * (starts[1:] - starts[:-1]),
        size_log_prior=np.array(space.size_log_prior, dtype=float),
        n=float(problem.n),
        quadratic=bool(problem.quadratic),
        # The BIC means nothing near saturation, where any columns fit perfectly.
        max_columns=int(min(n_free, max(problem.n / 2 - n_forced, 1))),
    )


def units_in(space: ModelSpace, model: Mask) -> Indices:
    """The units of which a model holds a column."""
    units = space.unit_of[model]
    return np.bincount(units[units >= 0]).nonzero()[0]


def _correlations(problem: SearchProblem, columns: Indices) -> Matrix:
    gram = np.empty((len(columns) + 1, len(columns) + 1))
    is_whole = len(columns) == len(problem.gram) and (columns[1:] > columns[:-1]).all()
    gram[:-1, :-1] = problem.gram if is_whole else submatrix(problem.gram, columns)
    gram[-1, :-1] = gram[:-1, -1] = problem.targets[columns]
    # A quadratic's score keeps its own scale.
    gram[-1, -1] = 1.0 if problem.quadratic else problem.total
    variances = gram.diagonal()
    scale = np.where(variances > 0, variances, np.inf) ** -0.5
    gram *= scale
    gram *= scale[:, None]
    return gram


def _projected(gram: Matrix, count: int) -> Matrix:
    """What is left once the first columns are in the model. One that the others span changes nothing."""
    spreads, axes = np.linalg.eigh(gram[:count, :count])
    kept = spreads > SPANNED
    parts = (axes[:, kept] / np.sqrt(spreads[kept])).T @ gram[:count, count:]
    return np.asarray(gram[count:, count:] - parts.T @ parts)


@inlined
def log_fit(problem: StandardisedProblem, rss: float) -> float:
    """The log-likelihood, up to a constant."""
    return -0.5 * (rss if problem.quadratic else problem.n * np.log(max(rss, PERFECT)))


@inlined
def fit_change(problem: StandardisedProblem, rss: float, change: float) -> float:
    """How the log-likelihood moves when the residual sum of squares does."""
    if problem.quadratic:
        return -0.5 * change
    x = change / rss
    if abs(x) < 0.01 and rss > 2 * PERFECT:
        # Most changes are small, and the series of log(1 + x) is then good to eleven digits.
        return -0.5 * problem.n * x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * (1 / 6))))))
    return float(-0.5 * problem.n * np.log(max(rss + change, PERFECT) / max(rss, PERFECT)))
