"""Compiled logistic fits of one model at a time. The baselines make millions of them.

A `design` holds one column a row, the intercept's first, and `members` are the rows that a model uses. A quadratic
log-likelihood is constant + slope'β − ½ β' information β.
"""

import math

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling import compiled

# Rows are taken in blocks that stay in the processor's cache.
BLOCK = 1024
# A column that the earlier ones explain up to this share is held at zero.
SPANNED = 1e-11
# Newton's decrement, twice the gain that is left. The last expansion's own maximum then leaves about its square.
TOLERANCE = 1e-6
MAX_STEPS = 200


@compiled
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def _times(matrix: Matrix, vector: Vector) -> Vector:
    product = np.zeros(len(vector))
    for a in range(len(vector)):
        product[a] = dot(matrix[a], vector)
    return product


@compiled
def cholesky(information: Matrix, precision: Vector) -> Matrix:
    """The lower factor of information + diag(precision). A spanned column gets an infinite pivot, so it never moves."""
    lower = np.zeros((len(precision), len(precision)))
    for a in range(len(precision)):
        for b in range(a):
            lower[a, b] = (information[a, b] - dot(lower[a, :b], lower[b, :b])) / lower[b, b]
        diagonal = information[a, a] + precision[a]
        pivot = diagonal - dot(lower[a, :a], lower[a, :a])
        lower[a, a] = math.sqrt(pivot) if pivot > SPANNED * diagonal else math.inf
    return lower


@compiled
def solve(lower: Matrix, right: Vector) -> Vector:
    """The x with L L' x = right."""
    solution = np.zeros(len(right))
    for a in range(len(right)):
        solution[a] = (right[a] - dot(lower[a, :a], solution[:a])) / lower[a, a]
    for a in range(len(right) - 1, -1, -1):
        solution[a] /= lower[a, a]
        for b in range(a):
            solution[b] -= lower[a, b] * solution[a]
    return solution


@compiled
def combine(design: Matrix, members: Indices, coefficients: Vector, first: int, last: int) -> Vector:
    """Xβ, for the events from `first` to before `last`."""
    total = np.zeros(last - first)
    for a in range(len(members)):
        column, coefficient = design[members[a], first:last], coefficients[a]
        for i in range(len(total)):
            total[i] += coefficient * column[i]
    return total


@compiled
def _add_cross_products(design: Matrix, members: Indices, first: int, weights: Vector, total: Matrix) -> None:
    """Add X'WX to the lower triangle, in tiles of 3 × 3: loads, not products, are what this costs."""
    size, last = len(members), first + len(weights)
    # The last column is repeated to fill the tiles.
    columns = [design[members[min(a, size - 1)], first:last] for a in range(size + 2)]
    for a in range(0, size, 3):
        for b in range(0, a + 1, 3):
            a0, a1, a2, b0, b1, b2 = (
                columns[a],
                columns[a + 1],
                columns[a + 2],
                columns[b],
                columns[b + 1],
                columns[b + 2],
            )
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for i in range(len(weights)):
                w0, w1, w2 = weights[i] * a0[i], weights[i] * a1[i], weights[i] * a2[i]
                s00, s01, s02 = s00 + w0 * b0[i], s01 + w0 * b1[i], s02 + w0 * b2[i]
                s10, s11, s12 = s10 + w1 * b0[i], s11 + w1 * b1[i], s12 + w1 * b2[i]
                s20, s21, s22 = s20 + w2 * b0[i], s21 + w2 * b1[i], s22 + w2 * b2[i]
            for place, product in enumerate((s00, s01, s02, s10, s11, s12, s20, s21, s22)):
                row, column = a + place // 3, b + place % 3
                if column <= row < size:
                    total[row, column] += product


@compiled
def _add_block(
    design: Matrix, targets: Matrix, members: Indices, at: Vector, first: int, score: Vector, information: Matrix
) -> float:
    """Add one block's score and the lower triangle of its information, and return its log-likelihood."""
    last = min(first + BLOCK, design.shape[1])
    predictor = combine(design, members, at, first, last)
    residual, variance, log_likelihoods = np.zeros(last - first), np.zeros(last - first), np.zeros(last - first)
    for i in range(last - first):
        outcome, weight, offset = targets[0, first + i], targets[1, first + i], targets[2, first + i]
        log_odds = predictor[i] + offset
        odds = math.exp(-abs(log_odds))
        likelier = 1.0 / (1.0 + odds)
        log_likelihoods[i] = outcome * log_odds - max(log_odds, 0.0) + math.log(likelier)
        residual[i] = weight * (outcome - (likelier if log_odds > 0 else odds * likelier))
        # The floor keeps a step finite where every probability has rounded to 0 or 1.
        variance[i] = weight * max(odds * likelier * likelier, 1e-15)
    for a in range(len(members)):
        score[a] += dot(design[members[a], first:last], residual)
    _add_cross_products(design, members, first, variance, information)
    return dot(log_likelihoods, targets[1, first:last])


@compiled
def _expand(
    design: Matrix, targets: Matrix, members: Indices, at: Vector, past_slope: Vector, past_information: Matrix
) -> tuple[float, Vector, Matrix]:
    """The value, gradient and information at `at` of the events' log-likelihood plus the past's quadratic."""
    pull, information = _times(past_information, at), past_information.copy()
    value, gradient = dot(at, past_slope) - 0.5 * dot(at, pull), past_slope - pull
    for first in range(0, design.shape[1], BLOCK):
        value += _add_block(design, targets, members, at, first, gradient, information)
    for a in range(len(at)):
        for b in range(a):
            information[b, a] = information[a, b]
    return value, gradient, information


@compiled
def renew(
    design: Matrix,
    targets: Matrix,
    members: Indices,
    precision: Vector,
    start: Vector,
    past_slope: Vector,
    past_information: Matrix,
) -> tuple[float, Vector, Matrix]:
    """Find the mode of the events, a past quadratic and the prior, by Newton's method with step halving.

    `targets` holds the outcomes, weights and offsets. Returns the quadratic of the events and the past at that mode,
    as its constant, slope and information. The prior stays out of it.
    """
    at, step, best = start.copy(), np.zeros(len(start)), -math.inf
    for attempt in range(MAX_STEPS):
        value, gradient, information = _expand(design, targets, members, at, past_slope, past_information)
        shrinkage = precision * at
        objective, ascent = value - 0.5 * dot(shrinkage, at), gradient - shrinkage
        if attempt == MAX_STEPS - 1:
            break
        if objective >= best - 1e-12 * abs(best):
            best, step, direction = objective, solve(cholesky(information, precision), ascent), 1.0
            if dot(step, ascent) < TOLERANCE:
                break
        else:
            step *= 0.5
            direction = -1.0
        for a in range(len(at)):
            at[a] += direction * step[a]
    pull = _times(information, at)
    return value - dot(at, gradient) - 0.5 * dot(at, pull), gradient + pull, information


@compiled
def quadratic_mode(slope: Vector, information: Matrix, precision: Vector) -> tuple[float, Vector]:
    """The quadratic's value (less its constant) at its mode under the prior, and that mode."""
    mode = solve(cholesky(information, precision), slope)
    value = 0.0
    for a in range(len(mode)):
        value += mode[a] * (slope[a] - 0.5 * dot(information[a], mode))
    return value, mode
