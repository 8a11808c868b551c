"""The one model-scoring kernel: the sweep operator (Goodnight, 1979), keeping only the rows that a model holds.

Sweeping a model's columns turns the matrix G into S, where S_yy is the residual sum of squares, and flipping column j
changes it by −S_jy² / S_jj. A tableau has the diagonal and the rows of y and of the k held columns. Its w slots hold
the tracked columns, y, and any other held columns. A proposal for one of those costs O(1), and an accepted one O(wk).

G may itself be swept on a base model. Then the rows are those of the columns in which a model differs from the base.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask, Matrix
from streamsift.compiling import inlined, subroutine
from streamsift.compiling.lanes import LANES, lanes_at, padded, repeated, store_at
from streamsift.inference.search.standardised import SPANNED, StandardisedProblem, fit_change, log_fit

# Unsigned, since numba tests a signed index for being negative at each use.
Places = NDArray[np.uint32]
NO_SLOT = 2**32 - 1
# S_jj is below this exactly if column j is held: it is then at most −½, and otherwise no less than rounding.
HELD_BELOW = -0.25
# Each sweep leaves rounding of about 1e-16 / pivot. A tableau is rebuilt when these 1 / pivot add up to this.
MAX_ROUNDING = 1e5
# The places in `totals`. ROWS does not count that of y. WORK counts the multiplications of a tableau with no base that
# tracks every column, which makes a budget the same on every machine.
COLUMNS, UNITS, ROWS, SLOTS, ROUNDING, WORK = range(6)
# The rows of `places`: each column's slot; each slot's column; each slot's row, or 0 if it has none; each row's slot.
SLOT_OF, COLUMN_OF, ROW_OF, SLOT_IN = range(4)


class Tableaux(NamedTuple):
    """Several models, each with its tableau. The first axis of most arrays is the model's number, `at`."""

    rows: Matrix  # by row and slot: that of y, then those of the held columns; one more is scratch
    diagonal: Matrix  # by slot
    places: Places
    holds: Mask  # for each unit
    totals: Indices
    scratch: Matrix  # shared by all
    outcome_slot: int  # after those of the tracked columns


def tableaux_for(problem: StandardisedProblem, count: int, tracked: Indices | None = None) -> Tableaux:
    """Each must be built before use. Rows that are never reached take no memory.

    By default all columns are tracked, in order. A unit of several always has adjacent tracked slots.
    """
    size, n_units = len(problem.gram), len(problem.unit_score)
    # With an even number of cache lines to a row, the rows would compete for a few of the cache's sets.
    width, largest = padded(size) | LANES, 1 if size == n_units + 1 else int(np.diff(problem.starts).max())
    places, columns = np.empty((count, 4, size + 1), np.uint32), np.arange(size - 1) if tracked is None else tracked
    places[:, COLUMN_OF, : len(columns)], places[:, COLUMN_OF, len(columns)] = columns, size - 1
    return Tableaux(
        _aligned((count, min(2 * problem.max_columns, size) + 2, width)),
        np.zeros((count, width)),
        places,
        np.empty((count, n_units), bool),
        np.zeros((count, 6), np.int64),
        np.empty((largest, size)),
        len(columns),
    )


def _aligned(shape: tuple[int, int, int]) -> Matrix:
    """An empty array that starts a cache line."""
    memory = np.empty(shape[0] * shape[1] * shape[2] + LANES)
    skipped = -memory.__array_interface__["data"][0] // 8 % LANES
    return memory[skipped : skipped - LANES].reshape(shape)


@subroutine
def score(problem: StandardisedProblem, models: Tableaux, at: int) -> float:
    """The model's log posterior, up to a constant."""
    total = log_fit(problem, models.diagonal[at, models.outcome_slot])
    for unit in range(len(problem.unit_score)):
        total += problem.unit_score[unit] * models.holds[at, unit]
    return float(total + problem.size_log_prior[models.totals[at, UNITS]])


@subroutine
def gain(problem: StandardisedProblem, models: Tableaux, at: int, unit: int) -> float:
    """How the score would change if a unit that has slots were flipped; −inf if it cannot join."""
    size, slot = problem.starts[unit + 1] - problem.starts[unit], models.places[at, SLOT_OF, problem.starts[unit]]
    held, pivot, product = models.holds[at, unit], models.diagonal[at, slot], models.rows[at, 0, slot]
    if not held and (pivot < SPANNED or models.totals[at, COLUMNS] + size > problem.max_columns):
        return -np.inf
    change = -product * product / pivot if size == 1 else _block_change(problem.gram, models, at, slot, size)
    sign, units = -1 if held else 1, models.totals[at, UNITS]
    prior = sign * problem.unit_score[unit] + problem.size_log_prior[units + sign] - problem.size_log_prior[units]
    return float(fit_change(problem, models.diagonal[at, models.outcome_slot], change) + prior)


@subroutine
def flip(problem: StandardisedProblem, models: Tableaux, at: int, unit: int) -> None:
    models.totals[at, UNITS] += -1 if models.holds[at, unit] else 1
    models.holds[at, unit] = not models.holds[at, unit]
    for column in range(problem.starts[unit], problem.starts[unit + 1]):
        _sweep(problem.gram, models, at, column, models.holds[at, unit])
    if models.totals[at, ROUNDING] > MAX_ROUNDING:
        build(problem, models, at)


@subroutine
def build(problem: StandardisedProblem, models: Tableaux, at: int) -> None:
    """Compute the tableau afresh from `holds`."""
    gram, places, totals, last = problem.gram, models.places[at], models.totals[at], models.outcome_slot
    totals[COLUMNS], totals[UNITS], totals[ROWS], totals[SLOTS] = 0, 0, 0, last + 1
    for column in range(len(gram) - 1):
        places[SLOT_OF, column] = NO_SLOT
        totals[COLUMNS] += gram[column, column] < HELD_BELOW
    store_at(models.rows, (at, 0, last - last % LANES), repeated(0.0))
    for slot in range(last + 1):
        column = places[COLUMN_OF, slot]
        places[SLOT_OF, column], places[ROW_OF, slot] = slot, 0
        models.rows[at, 0, slot], models.diagonal[at, slot] = gram[-1, column], gram[column, column]
    places[SLOT_IN, 0] = last
    # The base's columns leave first, since together with them the others might be collinear.
    for held in range(2):
        for unit in range(len(problem.unit_score)):
            if models.holds[at, unit] == held:
                totals[UNITS] += held
                for column in range(problem.starts[unit], problem.starts[unit + 1]):
                    if (gram[column, column] < HELD_BELOW) != held:
                        _sweep(gram, models, at, column, held > 0)
    totals[ROUNDING] = 0


@subroutine
def _sweep(gram: Matrix, models: Tableaux, at: int, column: int, joins: bool) -> None:
    """S_il −= S_ij S_jl / S_jj; then S_jj = −1 / S_jj, and S_ij = ± S_ij / S_jj as the column gains or loses a row."""
    rows, diagonal, places, totals = models.rows[at], models.diagonal[at], models.places[at], models.totals[at]
    count, slot = totals[ROWS], places[SLOT_OF, column]
    own, place = count + 1, 0 if slot == NO_SLOT else places[ROW_OF, slot]
    if place:
        for j in range(0, totals[SLOTS], LANES):
            store_at(rows, (own, j), lanes_at(rows, (place, j)))
            store_at(rows, (place, j), lanes_at(rows, (count, j)))
        places[SLOT_IN, place] = places[SLOT_IN, count]
        places[ROW_OF, places[SLOT_IN, count]] = place
        count -= 1
    else:
        _restore_row(gram[column], models, at, column)
    slot, width = places[SLOT_OF, column], totals[SLOTS]
    # Rounding must not turn a pivot's sign, which says whether its column is held.
    pivot = max(diagonal[slot], SPANNED / 10) if joins else -max(-diagonal[slot], 0.5)
    inverse = 1.0 / pivot
    for i in range(count + 1):
        factor = rows[own, places[SLOT_IN, i]] * inverse
        for j in range(0, width, LANES):
            store_at(rows, (i, j), lanes_at(rows, (i, j)) - factor * lanes_at(rows, (own, j)))
        rows[i, slot] = -factor if place else factor
    for j in range(0, width, LANES):
        entries = lanes_at(rows, (own, j))
        store_at(diagonal, (j,), lanes_at(diagonal, (j,)) - entries * entries * inverse)
        store_at(rows, (own, j), entries * inverse)
    rows[own, slot] = diagonal[slot] = -inverse
    places[ROW_OF, slot] = 0 if place else own
    if not place:
        count, places[SLOT_IN, own] = own, slot
    elif slot > models.outcome_slot:
        _free_slot(models, at, slot, count)
    totals[ROWS] = count
    totals[COLUMNS] += 1 if joins else -1
    totals[ROUNDING] += 10 + np.int64(max(-pivot, inverse))
    totals[WORK] += (2 * totals[COLUMNS] + 4) * (len(gram) + 16)


@inlined
def _restore_row(given: Matrix, models: Tableaux, at: int, column: int) -> None:
    """Put in the scratch row that of a column that has none: S_jl = G_jl − Σ G_ja S_al, over the a that have.

    For such an l the first term is absent. If the column has no slot, it gets one.
    """
    rows, places, factors = models.rows[at], models.places[at], models.scratch[0]
    own, width, slot = models.totals[at, ROWS] + 1, models.totals[at, SLOTS], places[SLOT_OF, column]
    store_at(rows, (own, width - 1 - (width - 1) % LANES), repeated(0.0))
    for j in range(width):
        rows[own, j] = given[places[COLUMN_OF, j]]
    for i in range(1, own):
        factors[i] = rows[own, places[SLOT_IN, i]]
    for j in range(0, width, LANES):
        total = repeated(0.0)
        for i in range(1, own):
            total += factors[i] * lanes_at(rows, (i, j))
        store_at(rows, (own, j), lanes_at(rows, (own, j)) - total)
    if slot != NO_SLOT:
        for i in range(own):
            rows[own, places[SLOT_IN, i]] = rows[i, slot]
        return
    pivot = given[column]
    for i in range(1, own):
        rows[own, places[SLOT_IN, i]] -= factors[i]
        pivot -= factors[i] * rows[own, places[SLOT_IN, i]]
    for i in range(0 if width % LANES else own + 1):
        store_at(rows, (i, width), repeated(0.0))
    places[SLOT_OF, column], places[COLUMN_OF, width] = width, column
    models.diagonal[at, width], models.totals[at, SLOTS] = pivot, width + 1


@inlined
def _free_slot(models: Tableaux, at: int, slot: int, count: int) -> None:
    """The last slot's column moves into it."""
    places, last = models.places[at], models.totals[at, SLOTS] - 1
    column, models.totals[at, SLOTS] = places[COLUMN_OF, slot], last
    if slot < last:
        for i in range(count + 1):
            models.rows[at, i, slot] = models.rows[at, i, last]
        moved, row = places[COLUMN_OF, last], places[ROW_OF, last]
        places[COLUMN_OF, slot], places[ROW_OF, slot] = moved, row
        places[SLOT_OF, moved], places[SLOT_IN, row], models.diagonal[at, slot] = slot, slot, models.diagonal[at, last]
    places[SLOT_OF, column] = NO_SLOT


@subroutine
def _block_change(gram: Matrix, models: Tableaux, at: int, slot: int, size: int) -> float:
    """−S_yu S_uu⁻¹ S_uy for a unit u of several columns, by Gaussian elimination."""
    rows, places, block = models.rows[at], models.places[at], models.scratch
    held, first = places[ROW_OF, slot] > 0, places[COLUMN_OF, slot]
    for a in range(size):
        for b in range(a, size):
            block[a, b] = rows[places[ROW_OF, slot + a], slot + b] if held else gram[first + a, first + b]
        for i in range(1, 0 if held else models.totals[at, ROWS] + 1):
            factor = gram[first + a, places[COLUMN_OF, places[SLOT_IN, i]]]
            for b in range(a, size):
                block[a, b] -= factor * rows[i, slot + b]
        block[a, size] = rows[0, slot + a]
    change = 0.0
    for a in range(size):
        pivot = -max(-block[a, a], 0.5) if held else max(block[a, a], SPANNED)
        change -= block[a, size] * block[a, size] / pivot
        for i in range(a + 1, size):
            factor = block[a, i] / pivot
            for b in range(i, size + 1):
                block[i, b] -= factor * block[a, b]
    models.totals[at, WORK] += size * size * (models.totals[at, COLUMNS] + size)
    return change
