"""The one model-scoring kernel: the sweep operator (Goodnight, 1979), keeping only the rows that a model holds.

Sweeping a model's columns turns the matrix G into S, where S_yy is the residual sum of squares, and flipping column j
changes it by −S_jy² / S_jj. With the diagonal and the rows of y and of the k held columns, a proposal costs O(1) and an
accepted one O(pk).
"""

from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.compiling import compiled_without_allocation, inlined, subroutine
from streamsift.inference.search.standardised import SPANNED, StandardisedProblem, fit_change, log_fit

# Each sweep leaves rounding of about 1e-16 / pivot. A tableau is rebuilt when these 1 / pivot add up to this.
MAX_ROUNDING = 1e5
# The places in `totals`. Work is counted in multiplications, which makes a budget the same on every machine.
COLUMNS, UNITS, ROUNDING, WORK = range(4)


class Tableaux(NamedTuple):
    """Several models, each with its tableau. The first axis of each array is the model's number, `at`."""

    rows: Matrix  # that of y, then those of the held columns; one more is scratch
    diagonal: Matrix
    row_of: Indices  # for each column; 0 if it is not held
    column_in: Indices  # for each row
    holds: Mask  # for each unit
    totals: Indices
    block: Matrix  # scratch for a unit of several columns, shared by all


def tableaux_for(problem: StandardisedProblem, count: int) -> Tableaux:
    """Each must be loaded before use. Rows that are never reached take no memory."""
    width, largest = len(problem.gram), int(np.diff(problem.starts).max())
    return Tableaux(
        np.empty((count, problem.max_columns + 2, width)),
        np.empty((count, width)),
        np.empty((count, width), np.int64),
        np.empty((count, width + 1), np.int64),
        np.empty((count, len(problem.unit_score)), bool),
        np.zeros((count, 4), np.int64),
        np.empty((largest + 1, largest + 1)),
    )


@subroutine
def score(problem: StandardisedProblem, models: Tableaux, at: int) -> float:
    """The model's log posterior, up to a constant."""
    total = log_fit(problem, models.diagonal[at, -1]) + problem.size_log_prior[models.totals[at, UNITS]]
    for unit in range(len(problem.unit_score)):
        total += problem.unit_score[unit] * models.holds[at, unit]
    return float(total)


@inlined
def gain(problem: StandardisedProblem, models: Tableaux, at: int, unit: int) -> float:
    """How the score would change if the unit were flipped; −inf if it cannot join."""
    first, size = problem.starts[unit], problem.starts[unit + 1] - problem.starts[unit]
    held, pivot, units = models.holds[at, unit], models.diagonal[at, first], models.totals[at, UNITS]
    if not held and (pivot < SPANNED or models.totals[at, COLUMNS] + size > problem.max_columns):
        return -np.inf
    change = -(models.rows[at, 0, first] ** 2) / pivot if size == 1 else _block_change(problem, models, at, unit)
    sign = -1 if held else 1
    prior = sign * problem.unit_score[unit] + problem.size_log_prior[units + sign] - problem.size_log_prior[units]
    return float(fit_change(problem, models.diagonal[at, -1], change) + prior)


@subroutine
def flip(problem: StandardisedProblem, models: Tableaux, at: int, unit: int) -> None:
    totals = models.totals[at]
    totals[UNITS] += -1 if models.holds[at, unit] else 1
    models.holds[at, unit] = not models.holds[at, unit]
    for column in range(problem.starts[unit], problem.starts[unit + 1]):
        _sweep(problem, models, at, column)
    if totals[ROUNDING] > MAX_ROUNDING:
        _rebuild(problem, models, at)


@subroutine
def load(problem: StandardisedProblem, models: Tableaux, at: int, units: Indices) -> None:
    """Start from the empty model, and add in turn each of these units that can join."""
    for unit in range(len(problem.unit_score)):
        models.holds[at, unit] = False
    models.totals[at, UNITS] = 0
    _rebuild(problem, models, at)
    for unit in units:
        if not models.holds[at, unit] and gain(problem, models, at, unit) > -np.inf:
            flip(problem, models, at, unit)


@compiled_without_allocation
def climb(problem: StandardisedProblem, models: Tableaux, at: int, start: Indices) -> None:
    """Load these units, and take the best flip until none gains."""
    load(problem, models, at, start)
    for _ in range(4 * len(problem.unit_score)):
        best, largest = len(problem.unit_score), 1e-6
        for unit in range(len(problem.unit_score)):
            change = gain(problem, models, at, unit)
            if change > largest:
                best, largest = unit, change
        if best == len(problem.unit_score):
            return
        flip(problem, models, at, best)


@subroutine
def _rebuild(problem: StandardisedProblem, models: Tableaux, at: int) -> None:
    for column in range(len(problem.gram)):
        models.rows[at, 0, column] = problem.gram[-1, column]
        models.diagonal[at, column] = problem.gram[column, column]
        models.row_of[at, column] = 0
    models.column_in[at, 0] = len(problem.gram) - 1
    models.totals[at, COLUMNS] = 0
    for unit in range(len(problem.unit_score)):
        if models.holds[at, unit]:
            for column in range(problem.starts[unit], problem.starts[unit + 1]):
                _sweep(problem, models, at, column)
    models.totals[at, ROUNDING] = 0


@subroutine
def _sweep(problem: StandardisedProblem, models: Tableaux, at: int, column: int) -> None:
    """S_il −= S_ij S_jl / S_jj; then S_ij = S_ij / |S_jj| and S_jj = −1 / S_jj. Done twice, it changes nothing."""
    rows, diagonal, totals = models.rows[at], models.diagonal[at], models.totals[at]
    row_of, column_in, held = models.row_of[at], models.column_in[at], totals[COLUMNS]
    own, place = rows[held + 1], row_of[column]
    if place:
        for j in range(len(own)):
            own[j] = rows[place, j]
        for j in range(len(own)):
            rows[place, j] = rows[held, j]
        column_in[place] = column_in[held]
        row_of[column_in[place]] = place
        held -= 1
    else:
        _restore_row(problem, models, at, column, own)
    # Rounding must not turn a pivot's sign, which says whether its column is held.
    pivot = -max(-diagonal[column], 0.5) if place else max(diagonal[column], SPANNED / 10)
    inverse = 1.0 / pivot
    for i in range(held + 1):
        row, factor = rows[i], own[column_in[i]] * inverse
        for j in range(len(own)):
            row[j] -= factor * own[j]
        row[column] = -factor if place else factor
    for j in range(len(own)):
        diagonal[j] -= own[j] * own[j] * inverse
        own[j] *= inverse
    own[column] = diagonal[column] = -inverse
    if not place:
        held += 1
        column_in[held] = column
    row_of[column] = 0 if place else held
    totals[COLUMNS] = held
    totals[ROUNDING] += 10 + int(max(-pivot, inverse))
    totals[WORK] += (2 * held + 4) * (len(own) + 16)


@subroutine
def _restore_row(problem: StandardisedProblem, models: Tableaux, at: int, column: int, own: Vector) -> None:
    """The row of a column that is not held: S_jl = G_jl − Σ G_ja S_al, over the held a."""
    rows, column_in, given = models.rows[at], models.column_in[at], problem.gram[column]
    for j in range(len(own)):
        own[j] = given[j]
    for i in range(1, models.totals[at, COLUMNS] + 1):
        row, factor = rows[i], given[column_in[i]]
        for j in range(len(own)):
            own[j] -= factor * row[j]
    for i in range(models.totals[at, COLUMNS] + 1):
        own[column_in[i]] = rows[i, column]


@subroutine
def _block_change(problem: StandardisedProblem, models: Tableaux, at: int, unit: int) -> float:
    """−S_yu S_uu⁻¹ S_uy for a unit u of several columns, by Gaussian elimination."""
    first, size = problem.starts[unit], problem.starts[unit + 1] - problem.starts[unit]
    rows, block, held = models.rows[at], models.block, models.holds[at, unit]
    for a in range(size):
        source = rows[models.row_of[at, first + a]] if held else problem.gram[first + a]
        for b in range(a, size):
            block[a, b] = source[first + b]
        for i in range(1, 0 if held else models.totals[at, COLUMNS] + 1):
            factor = source[models.column_in[at, i]]
            for b in range(a, size):
                block[a, b] -= factor * rows[i, first + b]
        block[a, size] = rows[0, first + a]
    change = 0.0
    for a in range(size):
        pivot = min(block[a, a], -0.5) if held else max(block[a, a], SPANNED)
        change -= block[a, size] ** 2 / pivot
        for i in range(a + 1, size):
            factor = block[a, i] / pivot
            for b in range(i, size + 1):
                block[i, b] -= factor * block[a, b]
    models.totals[at, WORK] += size * size * (models.totals[at, COLUMNS] + size)
    return change
