"""The tempered sampler's chains: their temperatures, and which units each kind of move takes."""

from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling.lanes import LANES, padded
from streamsift.inference.search.base_model import with_base
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import COLUMNS, UNITS, Places, Tableaux, tableaux_for

N_LADDERS = 2
# The distance between rungs, in standard deviations of the quantity that the temperature multiplies.
RUNG_GAP = 1.3
# Rung 0 gives the answer, and its passes are cheap: it accepts few flips.
PASSES = 3
# Up to this many units with no collinear one, flips are so few that tracking every column costs least.
MAX_ALL_TRACKED = 160
# The kinds of unit, in the order of their positions. All but the last are tracked.
SWAPPED, COLLINEAR_AND_SWAPPED, COLLINEAR, TRACKED, UNTRACKED = range(5)


class UnitOrder(NamedTuple):
    """A tracked unit's position is its first slot. Any other's is its column plus `untracked_from`."""

    units: Indices  # in the order of their positions
    positions: Places
    untracked_from: int  # a multiple of LANES
    n_swapped: int  # the first units, each of one column
    collinear: tuple[int, int]  # a range of `units`


class TemperatureLadders(NamedTuple):
    """Independent ladders of chains. Each held unit adds temperature × penalty_cut to the score; rung 0 is at 0."""

    temperatures: Vector
    penalty_cut: Vector  # for each unit; 0 unless it is collinear
    order: UnitOrder
    unit_scores: Matrix  # by rung and position, with the cut in the penalty; -inf where no unit of one column is
    unswept: Matrix  # G_jj and G_jy for each column, padded to a multiple of LANES
    model_on: Indices  # by ladder and rung
    from_top: Indices  # for each model: whether it has been on the top rung since it was last on the bottom one
    trips: Indices  # for each ladder: how often a model has come from the top rung to the bottom one
    scratch: Vector  # LANES numbers for each column, and for y
    passes: int  # of rung 0 in a scan; each other rung makes one


def ladders_from(
    problem: StandardisedProblem, modes: Tableaux, collinear_units: Indices, max_null_units: float
) -> tuple[StandardisedProblem, Tableaux, TemperatureLadders]:
    """The problem to scan, and each ladder's models, which start at one of the modes. They may be `modes` itself."""
    n_units, width = len(problem.unit_score), len(problem.gram)
    size, sizes = max(modes.totals[:, UNITS].tolist()), problem.starts[1:] - problem.starts[:-1]
    penalty_cut, temperatures = np.zeros(n_units), np.zeros(1)
    if len(collinear_units):
        # By chance alone, a column gains ½.
        cuts = _size_penalty(problem, size) - problem.unit_score[collinear_units] - sizes[collinear_units] / 2
        penalty_cut[collinear_units] = np.maximum(cuts, 0.0)
        temperatures = _temperatures(penalty_cut[collinear_units], max_null_units)
    # In a model that may not grow, only a swap can bring in another column.
    is_full, n_rungs = problem.size_log_prior[min(size + 1, n_units)] == -np.inf, len(temperatures)
    if len(collinear_units) or is_full or n_units > MAX_ALL_TRACKED:
        order, tracked = _unit_order(problem, sizes, collinear_units, is_full)
        untracked = np.zeros(n_units, bool)
        untracked[order.units] = order.positions >= order.untracked_from
        problem = with_base(problem, modes, untracked)
        models = tableaux_for(problem, N_LADDERS * n_rungs, tracked)
        models.holds[:] = modes.holds.repeat(n_rungs, axis=0)
        models.totals[:, COLUMNS] = modes.totals[:, COLUMNS].repeat(n_rungs)
    else:
        units, positions = np.arange(n_units), problem.starts[:-1].astype(np.uint32)
        models, order = modes, UnitOrder(units, positions, padded(width), 0, (0, 0))
    scores = np.where(sizes == 1, problem.unit_score + temperatures[:, None] * penalty_cut, -np.inf)
    unit_scores = np.full((n_rungs, order.untracked_from + padded(width)), -np.inf)
    unit_scores[:, order.positions] = scores.take(order.units, axis=1)
    unswept = np.zeros((2, padded(width)))
    unswept[0, :width], unswept[1, :width] = problem.gram.diagonal(), problem.gram[-1]
    return (
        problem,
        models,
        TemperatureLadders(
            temperatures,
            penalty_cut,
            order,
            unit_scores,
            unswept,
            np.arange(N_LADDERS * n_rungs).reshape(N_LADDERS, n_rungs),
            np.zeros(N_LADDERS * n_rungs, np.int64),
            np.zeros(N_LADDERS, np.int64),
            np.empty(LANES * width),
            PASSES if n_rungs > 1 else 1,
        ),
    )


def _unit_order(
    problem: StandardisedProblem, sizes: Indices, collinear_units: Indices, swaps_all: bool
) -> tuple[UnitOrder, Indices]:
    """The order, and the tracked columns."""
    kinds = np.where(sizes > 1, TRACKED, SWAPPED if swaps_all else UNTRACKED)
    kinds[collinear_units] = np.where(sizes[collinear_units] > 1, COLLINEAR, COLLINEAR_AND_SWAPPED)
    # `explained` reads LANES numbers from a row of the matrix, which must not run past the next one.
    kinds = kinds if len(problem.gram) > LANES else np.minimum(kinds, TRACKED)
    units, ends = kinds.argsort(kind="stable"), np.bincount(kinds, minlength=UNTRACKED + 1).cumsum().tolist()
    tracked = kinds.repeat(sizes).argsort(kind="stable")[: sizes[kinds < UNTRACKED].sum()]
    untracked_from, slots = padded(len(tracked)), sizes[units].cumsum() - sizes[units]
    positions = np.where(kinds[units] < UNTRACKED, slots, untracked_from + problem.starts[units]).astype(np.uint32)
    n_swapped, collinear = ends[COLLINEAR_AND_SWAPPED], (ends[SWAPPED], ends[COLLINEAR])
    return UnitOrder(units, positions, untracked_from, n_swapped, collinear), tracked


def _size_penalty(problem: StandardisedProblem, size: int) -> float:
    """The fall in the log prior on the size from one more unit, near this size."""
    size = max(min(size + 1, int(np.isfinite(problem.size_log_prior).sum()) - 1), 1)
    return float(problem.size_log_prior[size - 1] - problem.size_log_prior[size])


def _temperatures(penalty_cut: Vector, max_null_units: float) -> Vector:
    """From 0 up to 1, evenly in distance, as if no collinear unit had an effect but for one that stays uncertain."""
    if not penalty_cut.any():
        return np.zeros(1)
    grid = np.linspace(0, 1, 33)
    held = 1 / (1 + np.exp(np.minimum(np.outer(1 - grid, penalty_cut), 50)))
    reach = max(int(np.searchsorted(held.sum(axis=1), max_null_units)), 8)
    grid, held = grid[:reach], held[:reach]
    speed = np.sqrt((held * (1 - held)) @ penalty_cut**2 + np.median(penalty_cut) ** 2 / 4)
    distance = np.concatenate([[0], np.cumsum(speed[1:] + speed[:-1]) / 64])
    return np.interp(np.linspace(0, distance[-1], min(int(distance[-1] / RUNG_GAP) + 2, 24)), distance, grid)
