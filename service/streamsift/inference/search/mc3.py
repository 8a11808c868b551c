"""MC³ (Madigan and York, 1995): propose to flip one unit at random, and accept by the ratio of the posteriors."""

import numpy as np

from streamsift.inference.arrays import Indices, Matrix
from streamsift.inference.compiling import inlined, lean
from streamsift.inference.search.logbook import Logbook, Outcome, logbook_for, note, note_peak
from streamsift.inference.search.problem import Effort
from streamsift.inference.search.tableau import Tableaux, flip, gain, load, score, tableaux_for
from streamsift.inference.search.terrain import Terrain

# The chain is cut into this many stretches, whose spread gives the Monte Carlo error.
STRETCHES = 20
LARGEST_ERROR = 0.1
MOST_ENTRIES = 16_384


def run_mc3(terrain: Terrain, effort: Effort, start: Indices, rng: np.random.Generator) -> Outcome:
    models, logbook = tableaux_for(terrain, 1), logbook_for(terrain, min(effort.iterations, MOST_ENTRIES))
    ends = np.arange(STRETCHES + 1) * effort.iterations // STRETCHES
    held = np.zeros((STRETCHES, len(terrain.worth)))
    _walk(terrain, models, logbook, start, effort.burn_in, ends, held, rng)
    inclusion = held.sum(axis=0) / effort.iterations
    errors = (held / np.diff(ends)[:, None]).std(axis=0, ddof=1) / np.sqrt(STRETCHES)
    note_peak(terrain, models, logbook)
    return Outcome("mc3", inclusion, errors, bool(errors.max() <= LARGEST_ERROR), logbook)


@lean
def _walk(
    terrain: Terrain,
    models: Tableaux,
    logbook: Logbook,
    start: Indices,
    burn_in: int,
    ends: Indices,
    held: Matrix,
    rng: np.random.Generator,
) -> None:
    """Count, for each stretch, the iterations after which each unit is held."""
    at, n_units, stride = np.int64(0), len(terrain.worth), -(-ends[-1] // MOST_ENTRIES)
    load(terrain, models, at, start)
    holds, done = models.holds[at], -burn_in
    for stretch in range(len(ends) - 1):
        since = ends[stretch]
        while done <= ends[stretch + 1]:
            # The whole part picks the unit. What is left is a second, independent uniform number.
            draw = rng.random() * n_units
            unit, last = int(draw), done == ends[stretch + 1]
            if last or _accepts(gain(terrain, models, at, unit), draw - unit):
                if done > since:
                    for each in range(n_units):
                        held[stretch, each] += holds[each] * (done - since)
                    visits = (done - 1) // stride - (since - 1) // stride
                    if visits:
                        note(logbook, holds, score(terrain, models, at), float(visits))
                    since = done
                if last:
                    break
                flip(terrain, models, at, unit)
            done += 1


@inlined
def _accepts(log_ratio: float, uniform: float) -> bool:
    """Whether uniform < exp(log_ratio). The first terms of the series settle most refusals with no exponential."""
    x = -log_ratio
    return x <= 0 or (uniform * (1 + x * (1 + x * (1 / 2 + x * (1 / 6)))) < 1 and uniform < np.exp(log_ratio))
