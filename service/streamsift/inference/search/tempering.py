"""Parallel tempering of the penalty on columns, from a sparse and a dense start, until the error is small enough.

Single flips mix badly when one set of columns can replace another, and the model that holds both is improbable.
Hotter chains therefore reduce the penalty on the collinear columns. If those are few, the top rung has almost none,
and since a column never worsens the fit, it moves freely between modes. Without collinearity, a ladder is one chain.
"""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.search.climbing import climb
from streamsift.inference.search.collinearity import CollinearityAnalysis
from streamsift.inference.search.ladders import N_LADDERS, TemperatureLadders, ladders_from
from streamsift.inference.search.scans import PROPOSAL_WORK, run_block
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import COLUMNS, WORK, Tableaux, tableaux_for
from streamsift.inference.search.visited import SamplerResult, empty_visited_models, record_mode

# Each ladder's run is cut into this many segments, whose spread gives the Monte Carlo error.
N_SEGMENTS = 8
MAX_DOUBLINGS = 12
MAX_ERROR = 0.025
MIN_TRIPS = 4


@dataclass(frozen=True)
class StoppingRule:
    """A run doubles in length until it meets these targets, or until doubling would pass the budget."""

    error: float
    trips: int  # from the top rung to the bottom one, on each ladder
    scans: int  # at the least, on each ladder, where the budget allows
    work: float  # in multiplications, and as many again for each 1,000³ of the columns cubed
    max_null_units: float  # about the most units with no effect that the top rung holds: each slows its flips
    always_tempered: bool


def run_tempered(
    problem: StandardisedProblem,
    collinearity: CollinearityAnalysis,
    rule: StoppingRule,
    start: Indices,
    rng: np.random.Generator,
) -> SamplerResult:
    modes, gains = tableaux_for(problem, N_LADDERS), np.empty(len(problem.unit_score))
    for at, units in enumerate([start, collinearity.dense_start()]):
        climb(problem, modes, at, units, gains)
    collinear_units = collinearity.collinear_units(modes.holds[0] | modes.holds[1], rule.always_tempered)
    scanned, models, ladders = ladders_from(problem, modes, collinear_units, rule.max_null_units)
    budget = rule.work * (1 + (len(problem.gram) / 1000) ** 3)
    visited = empty_visited_models(
        problem, N_LADDERS * N_SEGMENTS * (MAX_DOUBLINGS + 1) * max(rule.scans // N_SEGMENTS, 16)
    )

    def run(scans: int, stride: int, segments: int = N_SEGMENTS) -> Matrix:
        sums = np.zeros((N_LADDERS, segments, len(problem.unit_score)))
        run_block(scanned, models, ladders, visited, scans, stride, sums, rng)
        return sums

    scans = _first_scans(problem, models, ladders, rule, budget)
    max_entries, needed_trips = max(scans, 16), rule.trips * (len(ladders.temperatures) > 1)
    run(scans, 0, segments=2)
    ladders.trips[:] = 0
    sums = run(scans, 1)
    for doublings_left in range(MAX_DOUBLINGS, -1, -1):
        inclusion, errors = _mean_and_errors(sums, scans * ladders.passes)
        error, trips = errors.max(), min(ladders.trips.tolist())
        met = error <= rule.error and trips >= needed_trips
        if met or not doublings_left or 2 * models.totals[:, WORK].sum() > budget:
            break
        both = np.concatenate([sums, run(scans, -(-scans // max_entries))], axis=1)
        sums, scans = both[:, ::2] + both[:, 1::2], 2 * scans
    record_mode(problem, modes, visited)
    return SamplerResult("tempered", inclusion, errors, bool(error <= MAX_ERROR and trips >= MIN_TRIPS), visited)


def _first_scans(
    problem: StandardisedProblem, models: Tableaux, ladders: TemperatureLadders, rule: StoppingRule, budget: float
) -> int:
    """For each segment. A scan is taken to accept a twentieth of the flips on rung 0, and a third above it."""
    sweep = (2 * max(models.totals[:, COLUMNS].tolist()) + 8) * len(problem.gram)
    hot = (len(ladders.temperatures) - 1) * len(range(*ladders.order.collinear))
    scan = ladders.passes * len(problem.unit_score) * (PROPOSAL_WORK + sweep / 20) + hot * (PROPOSAL_WORK + sweep / 3)
    return min(max(int(budget / (N_LADDERS * (N_SEGMENTS + 2) * scan)), 2), rule.scans // N_SEGMENTS)


def _mean_and_errors(sums: Matrix, count: int) -> tuple[Vector, Vector]:
    """The errors are from the segments, or the ladders' halves if those differ by more: segments may be too short."""
    means = sums.reshape(N_LADDERS * N_SEGMENTS, -1) / count
    mean = np.add.reduce(means) / len(means)
    segments = means - mean
    halves = np.add.reduce(segments.reshape(2 * N_LADDERS, N_SEGMENTS // 2, -1), axis=1) / (N_SEGMENTS // 2)
    variances = (np.einsum("ij,ij->j", parts, parts) / (len(parts) * (len(parts) - 1)) for parts in (segments, halves))
    return mean, np.sqrt(np.maximum(*variances))
