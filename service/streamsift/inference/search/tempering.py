"""Parallel tempering of the penalty on columns, from a sparse and a dense start, until the error is small enough.

Single flips mix badly when one set of columns can replace another, and the model that holds both is improbable.
Hotter chains therefore reduce the penalty on the collinear columns. If those are few, the top rung has almost none,
and since a column never worsens the fit, it moves freely between modes. Without collinearity, a ladder is one chain.
"""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.search.collinearity import CollinearityAnalysis
from streamsift.inference.search.scans import PROPOSAL_WORK, TemperatureLadders, run_block
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import COLUMNS, UNITS, WORK, Tableaux, climb, tableaux_for
from streamsift.inference.search.visited import SamplerResult, empty_visited_models, record_mode

N_LADDERS = 2
# Each ladder's run is cut into this many segments, whose spread gives the Monte Carlo error.
N_SEGMENTS = 8
MAX_DOUBLINGS = 12
# The distance between rungs, in standard deviations of the quantity that the temperature multiplies.
RUNG_GAP = 1.3
MAX_ERROR = 0.025
MIN_TRIPS = 4
# Rung 0 gives the answer, and its passes are cheap: it accepts few flips.
PASSES = 3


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
    problem: StandardisedProblem, rule: StoppingRule, start: Indices, rng: np.random.Generator
) -> SamplerResult:
    models, ladders = _set_up(problem, rule, start)
    budget = rule.work * (1 + (len(problem.gram) / 1000) ** 3)
    visited = empty_visited_models(
        problem, N_LADDERS * N_SEGMENTS * (MAX_DOUBLINGS + 1) * max(rule.scans // N_SEGMENTS, 16)
    )

    def run(scans: int, stride: int, segments: int = N_SEGMENTS) -> Matrix:
        sums = np.zeros((N_LADDERS, segments, len(problem.unit_score)))
        run_block(problem, models, ladders, visited, scans, stride, sums, rng)
        return sums / (scans * ladders.passes)

    scans = _first_scans(problem, models, ladders, rule, budget)
    max_entries = max(scans, 16)
    run(scans, 0, segments=2)
    ladders.trips[:] = 0
    means = run(scans, 1)
    for _ in range(MAX_DOUBLINGS):
        met = _errors(means).max() <= rule.error and ladders.trips.min() >= rule.trips * (len(ladders.temperatures) > 1)
        if met or 2 * models.totals[:, WORK].sum() > budget:
            break
        both = np.concatenate([means, run(scans, -(-scans // max_entries))], axis=1)
        means, scans = (both[:, ::2] + both[:, 1::2]) / 2, 2 * scans
    errors = _errors(means)
    record_mode(problem, models, visited)
    converged = errors.max() <= MAX_ERROR and ladders.trips.min() >= MIN_TRIPS
    return SamplerResult("tempered", means.mean(axis=(0, 1)), errors, bool(converged), visited)


def _set_up(problem: StandardisedProblem, rule: StoppingRule, start: Indices) -> tuple[Tableaux, TemperatureLadders]:
    collinearity = CollinearityAnalysis.of(problem)
    modes, n_units = tableaux_for(problem, N_LADDERS), len(problem.unit_score)
    for at, units in enumerate([start, collinearity.dense_start()]):
        climb(problem, modes, at, units)
    collinear_units = collinearity.collinear_units(modes.holds.max(axis=0), rule.always_tempered)
    size, sizes = int(modes.totals[:, UNITS].max()), np.diff(problem.starts)
    penalty_cut = np.zeros(n_units)
    # By chance alone, a column gains ½.
    penalty_cut[collinear_units] = np.maximum(
        _size_penalty(problem, size) - problem.unit_score[collinear_units] - sizes[collinear_units] / 2, 0.0
    )
    temperatures, models = _temperatures(penalty_cut[collinear_units], rule.max_null_units), modes
    if len(temperatures) > 1:
        models = tableaux_for(problem, N_LADDERS * len(temperatures))
        for at in range(len(models.holds)):
            climb(problem, models, at, np.flatnonzero(modes.holds[at // len(temperatures)]))
    # In a model that may not grow, only a swap can bring in another column.
    full = np.isinf(problem.size_log_prior[min(size + 1, n_units)])
    swappable = np.flatnonzero(sizes == 1) if full else collinear_units[sizes[collinear_units] == 1]
    model_on = np.arange(len(models.holds)).reshape(N_LADDERS, -1)
    from_top, trips = np.zeros(model_on.size, np.int64), np.zeros(N_LADDERS, np.int64)
    return models, TemperatureLadders(
        temperatures,
        penalty_cut,
        collinear_units,
        swappable,
        model_on,
        from_top,
        trips,
        np.empty(n_units),
        PASSES if len(temperatures) > 1 else 1,
    )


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


def _first_scans(
    problem: StandardisedProblem, models: Tableaux, ladders: TemperatureLadders, rule: StoppingRule, budget: float
) -> int:
    """For each segment. A scan is taken to accept a twentieth of the flips on rung 0, and a third above it."""
    sweep = (2 * models.totals[:, COLUMNS].max() + 8) * len(problem.gram)
    hot = (len(ladders.temperatures) - 1) * len(ladders.collinear_units)
    scan = ladders.passes * len(problem.unit_score) * (PROPOSAL_WORK + sweep / 20) + hot * (PROPOSAL_WORK + sweep / 3)
    return int(np.clip(budget / (N_LADDERS * (N_SEGMENTS + 2) * scan), 2, rule.scans // N_SEGMENTS))


def _errors(means: Matrix) -> Vector:
    """From the segments, or from the ladders' halves if those differ by more: segments may be too short."""
    segments = means.reshape(N_LADDERS * N_SEGMENTS, -1)
    halves = segments.reshape(2 * N_LADDERS, N_SEGMENTS // 2, -1).mean(axis=1)
    return np.asarray(np.sqrt(np.maximum(*(parts.var(axis=0, ddof=1) / len(parts) for parts in (segments, halves)))))
