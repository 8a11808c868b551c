"""The one model-scoring kernel: the sweep operator (Goodnight, 1979), keeping only the rows that a model holds.

Sweeping a model's columns turns the matrix G into S, where S_yy is the residual sum of squares, and flipping column j
changes it by −S_jy² / S_jj. With the diagonal and the rows of y and of the k held columns, a proposal costs O(1) and an
accepted one O(pk).
"""

from typing import NamedTuple

import numpy as np

from streamsift.inference.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.compiling import inlined, lean, step
from streamsift.inference.search.terrain import SPANNED, Terrain, fit_change, log_fit

# Each sweep leaves rounding of about 1e-16 / pivot. A tableau is rebuilt when these 1 / pivot add up to this.
MOST_WEAR = 1e5
# The places in `totals`. Work is counted in multiplications, which makes a budget the same on every machine.
COLUMNS, UNITS, WEAR, WORK = range(4)


class Tableaux(NamedTuple):
    """Several models, each with its tableau. The first axis of each array is the model's number, `at`."""

    rows: Matrix  # that of y, then those of the held columns; one more is scratch
    diagonal: Matrix
    row_of: Indices  # for each column; 0 if it is not held
    column_in: Indices  # for each row
    holds: Mask  # for each unit
    totals: Indices
    block: Matrix  # scratch for a unit of several columns, shared by all


def tableaux_for(terrain: Terrain, count: int) -> Tableaux:
    """Each must be loaded before use. Rows that are never reached take no memory."""
    width, largest = len(terrain.gram), int(np.diff(terrain.starts).max())
    return Tableaux(
        np.empty((count, terrain.most_columns + 2, width)),
        np.empty((count, width)),
        np.empty((count, width), np.int64),
        np.empty((count, width + 1), np.int64),
        np.empty((count, len(terrain.worth)), bool),
        np.zeros((count, 4), np.int64),
        np.empty((largest + 1, largest + 1)),
    )


@step
def score(terrain: Terrain, models: Tableaux, at: int) -> float:
    """The model's log posterior, up to a constant."""
    total = log_fit(terrain, models.diagonal[at, -1]) + terrain.size_log_prior[models.totals[at, UNITS]]
    for unit in range(len(terrain.worth)):
        total += terrain.worth[unit] * models.holds[at, unit]
    return float(total)


@inlined
def gain(terrain: Terrain, models: Tableaux, at: int, unit: int) -> float:
    """How the score would change if the unit were flipped; −inf if it cannot join."""
    first, size = terrain.starts[unit], terrain.starts[unit + 1] - terrain.starts[unit]
    held, pivot, units = models.holds[at, unit], models.diagonal[at, first], models.totals[at, UNITS]
    if not held and (pivot < SPANNED or models.totals[at, COLUMNS] + size > terrain.most_columns):
        return -np.inf
    change = -(models.rows[at, 0, first] ** 2) / pivot if size == 1 else _block_change(terrain, models, at, unit)
    sign = -1 if held else 1
    prior = sign * terrain.worth[unit] + terrain.size_log_prior[units + sign] - terrain.size_log_prior[units]
    return float(fit_change(terrain, models.diagonal[at, -1], change) + prior)


@step
def flip(terrain: Terrain, models: Tableaux, at: int, unit: int) -> None:
    totals = models.totals[at]
    totals[UNITS] += -1 if models.holds[at, unit] else 1
    models.holds[at, unit] = not models.holds[at, unit]
    for column in range(terrain.starts[unit], terrain.starts[unit + 1]):
        _sweep(terrain, models, at, column)
    if totals[WEAR] > MOST_WEAR:
        _rebuild(terrain, models, at)


@step
def load(terrain: Terrain, models: Tableaux, at: int, units: Indices) -> None:
    """Start from the empty model, and add in turn each of these units that can join."""
    for unit in range(len(terrain.worth)):
        models.holds[at, unit] = False
    models.totals[at, UNITS] = 0
    _rebuild(terrain, models, at)
    for unit in units:
        if not models.holds[at, unit] and gain(terrain, models, at, unit) > -np.inf:
            flip(terrain, models, at, unit)


@lean
def climb(terrain: Terrain, models: Tableaux, at: int, start: Indices) -> None:
    """Load these units, and take the best flip until none gains."""
    load(terrain, models, at, start)
    for _ in range(4 * len(terrain.worth)):
        best, most = len(terrain.worth), 1e-6
        for unit in range(len(terrain.worth)):
            offer = gain(terrain, models, at, unit)
            if offer > most:
                best, most = unit, offer
        if best == len(terrain.worth):
            return
        flip(terrain, models, at, best)


@step
def _rebuild(terrain: Terrain, models: Tableaux, at: int) -> None:
    for column in range(len(terrain.gram)):
        models.rows[at, 0, column] = terrain.gram[-1, column]
        models.diagonal[at, column] = terrain.gram[column, column]
        models.row_of[at, column] = 0
    models.column_in[at, 0] = len(terrain.gram) - 1
    models.totals[at, COLUMNS] = 0
    for unit in range(len(terrain.worth)):
        if models.holds[at, unit]:
            for column in range(terrain.starts[unit], terrain.starts[unit + 1]):
                _sweep(terrain, models, at, column)
    models.totals[at, WEAR] = 0


@step
def _sweep(terrain: Terrain, models: Tableaux, at: int, column: int) -> None:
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
        _restore_row(terrain, models, at, column, own)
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
    totals[WEAR] += 10 + int(max(-pivot, inverse))
    totals[WORK] += (2 * held + 4) * (len(own) + 16)


@step
def _restore_row(terrain: Terrain, models: Tableaux, at: int, column: int, own: Vector) -> None:
    """The row of a column that is not held: S_jl = G_jl − Σ G_ja S_al, over the held a."""
    rows, column_in, given = models.rows[at], models.column_in[at], terrain.gram[column]
    for j in range(len(own)):
        own[j] = given[j]
    for i in range(1, models.totals[at, COLUMNS] + 1):
        row, factor = rows[i], given[column_in[i]]
        for j in range(len(own)):
            own[j] -= factor * row[j]
    for i in range(models.totals[at, COLUMNS] + 1):
        own[column_in[i]] = rows[i, column]


@step
def _block_change(terrain: Terrain, models: Tableaux, at: int, unit: int) -> float:
    """−S_yu S_uu⁻¹ S_uy for a unit u of several columns, by Gaussian elimination."""
    first, size = terrain.starts[unit], terrain.starts[unit + 1] - terrain.starts[unit]
    rows, block, held = models.rows[at], models.block, models.holds[at, unit]
    for a in range(size):
        source = rows[models.row_of[at, first + a]] if held else terrain.gram[first + a]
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
