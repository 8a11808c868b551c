"""Forward selection on an information matrix: of the candidates to admit, and of the regression for each one's past."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.cholesky import Cholesky

# The share of a column's variance that the columns before it must leave.
MIN_OWN_SHARE = 0.01
# The χ² that a column needs to enter a candidate's regression: one of the candidate's own fields, and any other. A
# slope that is only noise would make the past seem to show an effect of that column.
RELATED_THRESHOLD, UNRELATED_THRESHOLD = 2.0, 14.0
MAX_REGRESSORS = 40


@dataclass(frozen=True)
class Choice:
    """A column that forward selection took, and its χ² when it was taken."""

    place: int
    statistic: float


def conditional(information: Matrix, scores: Vector, given: Indices, others: Indices) -> tuple[Matrix, Vector]:
    """The information and the scores of some columns, with the `given` ones projected out."""
    factor = Cholesky(information, given, information.diagonal()[given] * 1e-6 + 1e-290)
    coupling = information[np.ix_(given, others)]
    slopes = factor.solve(coupling)
    return information[np.ix_(others, others)] - coupling.T @ slopes, scores[others] - scores[given] @ slopes


def forward_selection(
    information: Matrix,
    scores: Vector,
    plain: Vector,
    variances: Vector,
    thresholds: Vector,
    preferred: Mask,
    most: int,
) -> list[Choice]:
    """Take the column whose χ² is furthest above its threshold, project it out, and go on. `preferred` ones go first.

    `plain` is each column's information before any projection, and `variances` the factor on its score's variance.
    """
    information, scores, chosen = information.copy(), scores.copy(), list[Choice]()
    while len(chosen) < most and len(scores):
        own = information.diagonal()
        statistics = scores**2 / np.where(own > np.maximum(MIN_OWN_SHARE * plain, 1e-100), own * variances, np.inf)
        margins = statistics - thresholds
        best = int((np.where(preferred, margins, -np.inf) if (margins[preferred] > 0).any() else margins).argmax())
        if not statistics[best] > thresholds[best]:
            break
        chosen.append(Choice(best, float(statistics[best])))
        slopes = information[best] / own[best]
        scores -= slopes * scores[best]
        information -= np.outer(slopes, information[best])
    return chosen


def sparse_regression(information: Matrix, n_events: int, target: int, usable: Indices, related: Mask) -> Vector:
    """The loadings of one column on the intercept, which is column 0, and on those `usable` ones that it needs."""
    places = np.append(usable, target)
    centred, _ = conditional(information, np.zeros(len(information)), np.zeros(1, np.int64), places)
    plain, thresholds = centred.diagonal().copy(), np.where(related, RELATED_THRESHOLD, UNRELATED_THRESHOLD)
    chosen = [0]
    while len(chosen) <= MAX_REGRESSORS and len(usable):
        own, left = centred.diagonal()[:-1], max(float(centred[-1, -1]), 1e-9 * float(plain[-1]), 1e-290)
        gains = centred[-1, :-1] ** 2 / np.where(own > np.maximum(1e-6 * plain[:-1], 1e-100), own, np.inf)
        ratios = gains * n_events / left / thresholds
        if not ratios[best := int(ratios.argmax())] > 1:
            break
        chosen.append(int(usable[best]))
        centred -= np.outer(centred[best] / own[best], centred[best])
    regressors, loadings = np.array(chosen), np.zeros(len(information))
    factor = Cholesky(information, regressors, np.zeros(len(regressors)))
    loadings[regressors] = factor.solve(information[regressors, target])
    return loadings
