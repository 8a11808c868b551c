"""The moves of the tempered sampler: Gibbs flips, swaps of one column for another, and exchanges between rungs."""

import numpy as np

from streamsift.arrays import Matrix, Vector
from streamsift.compiling import compiled_with_lanes, subroutine
from streamsift.compiling.lanes import LANES, Lanes, lane_max, lane_sum, lanes_at, repeated, store_at, where_below
from streamsift.compiling.references import reference_to
from streamsift.inference.search.ladders import TemperatureLadders
from streamsift.inference.search.odds import SURE, fit_changes, odds_of
from streamsift.inference.search.standardised import SPANNED, StandardisedProblem
from streamsift.inference.search.tableau import (
    COLUMNS,
    HELD_BELOW,
    NO_SLOT,
    ROW_OF,
    ROWS,
    SLOT_OF,
    SLOTS,
    UNITS,
    WORK,
    Tableaux,
    build,
    flip,
    gain,
    score,
)
from streamsift.inference.search.untracked import explained
from streamsift.inference.search.visited import VisitedModels, record_visit

# What one proposal costs, in multiplications.
PROPOSAL_WORK = 60
LANE_NUMBERS = np.arange(LANES, dtype=float)


@compiled_with_lanes
def run_block(
    problem: StandardisedProblem,
    models: Tableaux,
    ladders: TemperatureLadders,
    visited: VisitedModels,
    scans: int,
    stride: int,
    sums: Matrix,
    rng: np.random.Generator,
) -> None:
    """Add to `sums`, by ladder and segment, each unit's probability given the others, at every scan of rung 0."""
    problem, models, ladders = reference_to(problem), reference_to(models), reference_to(ladders)
    for at in range(len(models.holds)):
        if not models.totals[at, SLOTS]:
            build(problem, models, at)
    for ladder in range(len(sums)):
        on = ladders.model_on[ladder]
        for scan in range(sums.shape[1] * scans):
            for turn in range(1 - ladders.passes, len(on)):
                rung = max(turn, 0)
                _gibbs_pass(problem, models, on[rung], ladders, rung, sums[ladder, scan // scans], rng)
                for _ in range((ladders.order.n_swapped + 7) // 8 if rung else (ladders.order.n_swapped + 1) // 2):
                    leaving = int(rng.random() * ladders.order.n_swapped)
                    if models.holds[on[rung], ladders.order.units[leaving]]:
                        _swap(problem, models, on[rung], ladders, rung, leaving, rng.random())
            if stride and scan % stride == 0:
                record_visit(visited, models.holds[on[0]], score(problem, models, on[0]), 1.0 * stride)
            _exchange(models, ladders, ladder, scan % 2, rng)


@subroutine
def _gibbs_pass(
    problem: StandardisedProblem,
    models: Tableaux,
    at: int,
    ladders: TemperatureLadders,
    rung: int,
    sums: Vector,
    rng: np.random.Generator,
) -> None:
    """Draw for each unit in turn whether it is held. On rung 0, add the probability of that to `sums`."""
    begin, end = ladders.order.collinear if rung else (0, len(ladders.order.units))
    holds, known, first = models.holds[at], ladders.scratch, -LANES
    for place in range(begin, end):
        unit, position = ladders.order.units[place], ladders.order.positions[place]
        if position >= first + LANES:
            first = position - position % LANES
            store_at(known, (0,), _probabilities(problem, models, at, ladders, rung, first))
        probability, held = known[position % LANES], holds[unit]
        column = position - ladders.order.untracked_from
        if probability < 0 or (column >= 0 and models.places[at, SLOT_OF, column] != NO_SLOT):
            change = gain(problem, models, at, unit)
            log_odds = ladders.temperatures[rung] * ladders.penalty_cut[unit] + (-change if held else change)
            probability = 1.0 * (log_odds > 0) if abs(log_odds) > SURE else 1 / (1 + np.exp(-log_odds))
        if not rung:
            sums[unit] += probability
        if (rng.random() < probability) != held:
            flip(problem, models, at, unit)
            first = -LANES
    models.totals[at, WORK] += PROPOSAL_WORK * (end - begin)


@subroutine
def _probabilities(
    problem: StandardisedProblem, models: Tableaux, at: int, ladders: TemperatureLadders, rung: int, first: int
) -> Lanes:
    """That each of LANES positions is held, given the others. It is −1 for a unit of several columns.

    It is wrong for an untracked column that has a slot.
    """
    columns, units, sizes = models.totals[at, COLUMNS], models.totals[at, UNITS], problem.size_log_prior
    if first < ladders.order.untracked_from:
        pivots, products = lanes_at(models.diagonal, (at, first)), lanes_at(models.rows, (at, 0, first))
    else:
        j, count = first - ladders.order.untracked_from, models.totals[at, ROWS]
        pivots, products = explained(problem.gram, models.rows[at], models.places[at], count, j, ladders.scratch)
        pivots, products = lanes_at(ladders.unswept, (0, j)) - pivots, lanes_at(ladders.unswept, (1, j)) - products
    adding = sizes[units + 1] - sizes[units] if columns < problem.max_columns else -np.inf
    keeping, own = sizes[units] - sizes[max(units - 1, 0)], lanes_at(ladders.unit_scores, (rung, first))
    priors = own + where_below(pivots, HELD_BELOW, keeping, where_below(pivots, SPANNED, -np.inf, adding))
    changes = where_below(-np.inf, priors, products * products / (0.0 - pivots), 0.0)
    fits = fit_changes(problem, models.diagonal[at, models.outcome_slot], changes)
    log_odds = priors + where_below(pivots, 0.0, 0.0 - fits, fits)
    odds = odds_of(where_below(log_odds, 0.0, log_odds, 0.0 - log_odds))
    return where_below(-np.inf, own, where_below(log_odds, 0.0, odds, 1.0) / (1.0 + odds), -1.0)


@subroutine
def _swap(
    problem: StandardisedProblem,
    models: Tableaux,
    at: int,
    ladders: TemperatureLadders,
    rung: int,
    leaving: int,
    draw: float,
) -> None:
    """Draw the unit that takes a held one's place from all that could, itself included. Here a slot is a position."""
    rows, diagonal, odds, count = models.rows[at], models.diagonal[at], ladders.scratch, ladders.order.n_swapped
    row, inverse, own = models.places[at, ROW_OF, leaving], -1 / diagonal[leaving], ladders.unit_scores[rung, leaving]
    slope, highest, total = rows[0, leaving] * inverse, repeated(0.0), repeated(0.0)
    for j in range(0, count, LANES):
        shared, pivots = lanes_at(rows, (row, j)), lanes_at(diagonal, (j,))
        pivots = where_below(pivots, HELD_BELOW, 0.0, pivots + shared * shared * inverse)
        priors = where_below(pivots, SPANNED, -np.inf, lanes_at(ladders.unit_scores, (rung, j)) - own)
        priors = where_below(lanes_at(LANE_NUMBERS, (0,)), count - j, priors, -np.inf)
        products = lanes_at(rows, (0, j)) + shared * slope
        changes = where_below(-np.inf, priors, rows[0, leaving] * slope - products * products / pivots, 0.0)
        log_odds = priors + fit_changes(problem, diagonal[models.outcome_slot], changes)
        store_at(odds, (j,), log_odds)
        highest = where_below(highest, log_odds, log_odds, highest)
    odds[leaving], largest = 0.0, lane_max(highest)
    for j in range(0, count, LANES):
        store_at(odds, (j,), odds_of(lanes_at(odds, (j,)) - largest))
        total += lanes_at(odds, (j,))
    models.totals[at, WORK] += PROPOSAL_WORK * count
    left = draw * lane_sum(total)
    for slot in range(count):
        left -= odds[slot]
        if left < 0:
            if slot != leaving:
                flip(problem, models, at, ladders.order.units[leaving])
                flip(problem, models, at, ladders.order.units[slot])
            return


@subroutine
def _exchange(
    models: Tableaux, ladders: TemperatureLadders, ladder: int, parity: int, rng: np.random.Generator
) -> None:
    """Even and odd pairs of rungs take turns, which carries a model along the ladder (Syed et al., 2022)."""
    on = ladders.model_on[ladder]
    for rung in range(parity, len(on) - 1, 2):
        lower, upper, excess = on[rung], on[rung + 1], 0.0
        for place in range(ladders.order.collinear[0], ladders.order.collinear[1]):
            unit = ladders.order.units[place]
            excess += ladders.penalty_cut[unit] * (1.0 * models.holds[lower, unit] - models.holds[upper, unit])
        if rng.random() < np.exp(excess * (ladders.temperatures[rung + 1] - ladders.temperatures[rung])):
            on[rung], on[rung + 1] = upper, lower
    ladders.from_top[on[-1]] = 1
    ladders.trips[ladder] += ladders.from_top[on[0]]
    ladders.from_top[on[0]] = 0
