"""The moves of the tempered sampler: Gibbs flips, swaps of one column for another, and exchanges between rungs."""

from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling import compiled_without_allocation, inlined, subroutine
from streamsift.inference.search.standardised import SPANNED, StandardisedProblem, fit_change
from streamsift.inference.search.tableau import WORK, Tableaux, flip, gain, score
from streamsift.inference.search.visited import VisitedModels, record_visit

# A move with log-odds beyond this is as good as certain, or as impossible.
SURE = 25.0
# What one proposal costs, in multiplications.
PROPOSAL_WORK = 60


class TemperatureLadders(NamedTuple):
    """Independent ladders of chains. Each held unit adds temperature × penalty_cut to the score; rung 0 is at 0."""

    temperatures: Vector
    penalty_cut: Vector  # for each unit; 0 unless it is collinear
    collinear_units: Indices
    swappable: Indices  # units of one column
    model_on: Indices  # by ladder and rung
    from_top: Indices  # for each model: whether it has been on the top rung since it was last on the bottom one
    trips: Indices  # for each ladder: how often a model has come from the top rung to the bottom one
    odds: Vector  # scratch, for each unit
    passes: int  # of rung 0 in a scan; each other rung makes one


@compiled_without_allocation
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
    for ladder in range(len(sums)):
        on = ladders.model_on[ladder]
        for scan in range(sums.shape[1] * scans):
            for turn in range(1 - ladders.passes, len(on)):
                rung = max(turn, 0)
                at, temperature = on[rung], ladders.temperatures[rung]
                count = len(ladders.collinear_units) if rung else len(problem.unit_score)
                for place in range(count):
                    unit = ladders.collinear_units[place] if rung else place
                    probability = _gibbs_flip(problem, models, at, unit, temperature * ladders.penalty_cut[unit], rng)
                    if not rung:
                        sums[ladder, scan // scans, unit] += probability
                models.totals[at, WORK] += PROPOSAL_WORK * count
                for _ in range((len(ladders.swappable) + 7) // 8 if rung else (len(ladders.swappable) + 1) // 2):
                    _swap(problem, models, at, ladders, temperature, rng)
            if stride and scan % stride == 0:
                record_visit(visited, models.holds[on[0]], score(problem, models, on[0]), float(stride))
            _exchange(models, ladders, ladder, scan % 2, rng)


@inlined
def _gibbs_flip(
    problem: StandardisedProblem, models: Tableaux, at: int, unit: int, bonus: float, rng: np.random.Generator
) -> float:
    """Draw whether the unit is held, and return the probability of that."""
    held, change = models.holds[at, unit], gain(problem, models, at, unit)
    log_odds = bonus + (-change if held else change)
    probability = 1.0 * (log_odds > 0) if abs(log_odds) > SURE else 1 / (1 + np.exp(-log_odds))
    if (rng.random() < probability) != held:
        flip(problem, models, at, unit)
    return probability


@subroutine
def _swap(
    problem: StandardisedProblem,
    models: Tableaux,
    at: int,
    ladders: TemperatureLadders,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    """Pick a unit. If it is held, draw the one that takes its place from all that could, itself included."""
    units, odds = ladders.swappable, ladders.odds
    leaving = units[int(rng.random() * len(units))]
    if not models.holds[at, leaving]:
        return
    column, diagonal, outcome = problem.starts[leaving], models.diagonal[at], models.rows[at, 0]
    row, inverse = models.rows[at, models.row_of[at, column]], -1 / diagonal[column]
    own, highest = problem.unit_score[leaving] + temperature * ladders.penalty_cut[leaving], 0.0
    for unit in units:
        j, odds[unit] = problem.starts[unit], 0.0 if unit == leaving else -np.inf
        pivot = diagonal[j] + row[j] ** 2 * inverse
        if not models.holds[at, unit] and pivot >= SPANNED:
            change = outcome[column] ** 2 * inverse - (outcome[j] + row[j] * outcome[column] * inverse) ** 2 / pivot
            odds[unit] = (
                fit_change(problem, diagonal[-1], change)
                + problem.unit_score[unit]
                + temperature * ladders.penalty_cut[unit]
            )
            odds[unit] -= own
            highest = max(highest, odds[unit])
    total = 0.0
    for unit in units:
        total += np.exp(odds[unit] - highest) if odds[unit] > highest - SURE else 0.0
        odds[unit] = total
    models.totals[at, WORK] += PROPOSAL_WORK * len(units)
    draw = rng.random() * total
    for unit in units:
        if draw < odds[unit]:
            if unit != leaving:
                flip(problem, models, at, leaving)
                flip(problem, models, at, unit)
            return


@subroutine
def _exchange(
    models: Tableaux, ladders: TemperatureLadders, ladder: int, parity: int, rng: np.random.Generator
) -> None:
    """Even and odd pairs of rungs take turns, which carries a model along the ladder (Syed et al., 2022)."""
    on = ladders.model_on[ladder]
    for rung in range(parity, len(on) - 1, 2):
        lower, upper, excess = on[rung], on[rung + 1], 0.0
        for unit in ladders.collinear_units:
            excess += ladders.penalty_cut[unit] * (1.0 * models.holds[lower, unit] - models.holds[upper, unit])
        if rng.random() < np.exp(excess * (ladders.temperatures[rung + 1] - ladders.temperatures[rung])):
            on[rung], on[rung + 1] = upper, lower
    ladders.from_top[on[-1]] = 1
    ladders.trips[ladder] += ladders.from_top[on[0]]
    ladders.from_top[on[0]] = 0
