"""Parallel tempering on the price of a column, from two opposite starts, for as long as the error calls for.

Single flips get stuck when one set of columns can stand in for another, and the model that holds both costs too much.
Higher rungs therefore lower the price of the tangled columns. At the top of a small tangle they are nearly free; and
since a column never worsens the fit, no valley is left there. With no tangle, a ladder is one chain.
"""

from dataclasses import dataclass

import numpy as np

from streamsift.inference.arrays import Indices, Matrix, Vector
from streamsift.inference.search.logbook import Outcome, logbook_for, note_peak
from streamsift.inference.search.outlook import Outlook
from streamsift.inference.search.scans import PROPOSAL_WORK, Ladders, run_block
from streamsift.inference.search.tableau import COLUMNS, UNITS, WORK, Tableaux, climb, tableaux_for
from streamsift.inference.search.terrain import Terrain

N_LADDERS = 2
# Each ladder's run is cut into this many stretches, whose spread gives the Monte Carlo error.
STRETCHES = 8
MOST_DOUBLINGS = 12
# The distance between rungs, in standard deviations of what the heat multiplies.
RUNG_GAP = 1.3
LARGEST_ERROR = 0.025
FEWEST_TRIPS = 4
# Rung 0 gives the answer, and its passes are cheap: it accepts few flips.
PASSES = 3


@dataclass(frozen=True)
class Aim:
    """A run doubles in length until it meets the aim, or until doubling would pass the budget."""

    error: float
    trips: int  # from the top rung to the bottom one, on each ladder
    scans: int  # at the least, on each ladder, where the budget allows
    work: float  # in multiplications, and as many again for each 1,000³ of the columns cubed
    crowd: float  # about the most idle units that the top rung holds: each makes its flips dearer
    always_tempered: bool


def run_tempered(terrain: Terrain, aim: Aim, start: Indices, rng: np.random.Generator) -> Outcome:
    models, ladders = _set_up(terrain, aim, start)
    budget = aim.work * (1 + (len(terrain.gram) / 1000) ** 3)
    logbook = logbook_for(terrain, N_LADDERS * STRETCHES * (MOST_DOUBLINGS + 1) * max(aim.scans // STRETCHES, 16))

    def run(scans: int, stride: int, stretches: int = STRETCHES) -> Matrix:
        sums = np.zeros((N_LADDERS, stretches, len(terrain.worth)))
        run_block(terrain, models, ladders, logbook, scans, stride, sums, rng)
        return sums / (scans * ladders.passes)

    scans = _first_scans(terrain, models, ladders, aim, budget)
    most_entries = max(scans, 16)
    run(scans, 0, stretches=2)
    ladders.trips[:] = 0
    means = run(scans, 1)
    for _ in range(MOST_DOUBLINGS):
        met = _errors(means).max() <= aim.error and ladders.trips.min() >= aim.trips * (len(ladders.heats) > 1)
        if met or 2 * models.totals[:, WORK].sum() > budget:
            break
        both = np.concatenate([means, run(scans, -(-scans // most_entries))], axis=1)
        means, scans = (both[:, ::2] + both[:, 1::2]) / 2, 2 * scans
    errors = _errors(means)
    note_peak(terrain, models, logbook)
    converged = errors.max() <= LARGEST_ERROR and ladders.trips.min() >= FEWEST_TRIPS
    return Outcome("tempered", means.mean(axis=(0, 1)), errors, bool(converged), logbook)


def _set_up(terrain: Terrain, aim: Aim, start: Indices) -> tuple[Tableaux, Ladders]:
    outlook, peaks, n_units = Outlook.of(terrain), tableaux_for(terrain, N_LADDERS), len(terrain.worth)
    for at, units in enumerate([start, outlook.crowded_start()]):
        climb(terrain, peaks, at, units)
    tangle = outlook.tangle(peaks.holds.max(axis=0), aim.always_tempered)
    size, sizes = int(peaks.totals[:, UNITS].max()), np.diff(terrain.starts)
    relief = np.zeros(n_units)
    # By chance alone, a column gains ½.
    relief[tangle] = np.maximum(_price_of_size(terrain, size) - terrain.worth[tangle] - sizes[tangle] / 2, 0.0)
    heats, models = _heats(relief[tangle], aim.crowd), peaks
    if len(heats) > 1:
        models = tableaux_for(terrain, N_LADDERS * len(heats))
        for at in range(len(models.holds)):
            climb(terrain, models, at, np.flatnonzero(peaks.holds[at // len(heats)]))
    # In a model that may not grow, only a swap can bring in another column.
    full = np.isinf(terrain.size_log_prior[min(size + 1, n_units)])
    swappable = np.flatnonzero(sizes == 1) if full else tangle[sizes[tangle] == 1]
    model_on = np.arange(len(models.holds)).reshape(N_LADDERS, -1)
    fresh, trips = np.zeros(model_on.size, np.int64), np.zeros(N_LADDERS, np.int64)
    return models, Ladders(
        heats, relief, tangle, swappable, model_on, fresh, trips, np.empty(n_units), PASSES if len(heats) > 1 else 1
    )


def _price_of_size(terrain: Terrain, size: int) -> float:
    """What the prior on the size charges for one more unit, near this size."""
    size = max(min(size + 1, int(np.isfinite(terrain.size_log_prior).sum()) - 1), 1)
    return float(terrain.size_log_prior[size - 1] - terrain.size_log_prior[size])


def _heats(relief: Vector, crowd: float) -> Vector:
    """From 0 up to 1, evenly in distance, as if no tangled unit had an effect but for one that is always in doubt."""
    if not relief.any():
        return np.zeros(1)
    grid = np.linspace(0, 1, 33)
    held = 1 / (1 + np.exp(np.minimum(np.outer(1 - grid, relief), 50)))
    reach = max(int(np.searchsorted(held.sum(axis=1), crowd)), 8)
    grid, held = grid[:reach], held[:reach]
    speed = np.sqrt((held * (1 - held)) @ relief**2 + np.median(relief) ** 2 / 4)
    distance = np.concatenate([[0], np.cumsum(speed[1:] + speed[:-1]) / 64])
    return np.interp(np.linspace(0, distance[-1], min(int(distance[-1] / RUNG_GAP) + 2, 24)), distance, grid)


def _first_scans(terrain: Terrain, models: Tableaux, ladders: Ladders, aim: Aim, budget: float) -> int:
    """For each stretch. A scan is taken to accept a twentieth of the flips on rung 0, and a third above it."""
    sweep = (2 * models.totals[:, COLUMNS].max() + 8) * len(terrain.gram)
    hot = (len(ladders.heats) - 1) * len(ladders.tangle)
    scan = ladders.passes * len(terrain.worth) * (PROPOSAL_WORK + sweep / 20) + hot * (PROPOSAL_WORK + sweep / 3)
    return int(np.clip(budget / (N_LADDERS * (STRETCHES + 2) * scan), 2, aim.scans // STRETCHES))


def _errors(means: Matrix) -> Vector:
    """From the stretches, or from the ladders' halves if those differ by more: stretches may be too short."""
    stretches = means.reshape(N_LADDERS * STRETCHES, -1)
    halves = stretches.reshape(2 * N_LADDERS, STRETCHES // 2, -1).mean(axis=1)
    return np.asarray(np.sqrt(np.maximum(*(parts.var(axis=0, ddof=1) / len(parts) for parts in (stretches, halves)))))
