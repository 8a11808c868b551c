"""MC³ (Madigan and York, 1995): propose to flip one unit at random, and accept by the ratio of the posteriors."""

import numpy as np

from streamsift.inference.arrays import Indices, Matrix, Vector
from streamsift.inference.compiling import inlined, lean
from streamsift.inference.search.logbook import Logbook, Outcome, logbook_for, note, note_peak
from streamsift.inference.search.problem import Effort
from streamsift.inference.search.tableau import UNITS, Tableaux, flip, gain, load, score, tableaux_for
from streamsift.inference.search.terrain import PERFECT, Terrain

# The chain is cut into this many stretches, whose spread gives the Monte Carlo error.
STRETCHES = 20
LARGEST_ERROR = 0.1
MOST_ENTRIES = 16_384


def run_mc3(terrain: Terrain, effort: Effort, start: Indices, rng: np.random.Generator) -> Outcome:
    models, logbook = tableaux_for(terrain, 1), logbook_for(terrain, min(effort.iterations, MOST_ENTRIES))
    ends = np.arange(STRETCHES + 1) * effort.iterations // STRETCHES
    held = np.zeros((STRETCHES, len(terrain.worth)))
    _walk(terrain, models, logbook, start, effort.burn_in, ends, held, np.empty(held.shape[1]), rng)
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
    chances: Vector,
    rng: np.random.Generator,
) -> None:
    """Count, for each stretch, the iterations after which each unit is held."""
    # There is one model. For a literal 0, every step would be compiled a second time.
    at, stride, stretch, done = len(models.holds) - 1, -(-ends[-1] // MOST_ENTRIES), 0, -burn_in
    load(terrain, models, at, start)
    holds = models.holds[at]
    while True:
        unit, until = _next_flip(terrain, models, at, done, ends[-1], chances, rng)
        since = max(done - 1, 0)
        visits = (until - 1) // stride - (since - 1) // stride
        if visits > 0:
            note(logbook, holds, score(terrain, models, at), float(visits))
        while since < until:
            counts, count = held[stretch], float(min(until, ends[stretch + 1]) - since)
            for each in range(len(counts)):
                counts[each] += holds[each] * count
            since = min(until, ends[stretch + 1])
            stretch += since == ends[stretch + 1]
        if until == ends[-1]:
            return
        flip(terrain, models, at, unit)
        done = until + 1


@inlined
def _next_flip(
    terrain: Terrain, models: Tableaux, at: int, first: int, end: int, chances: Vector, rng: np.random.Generator
) -> tuple[int, int]:
    """The next accepted proposal's unit and iteration, from `first` on; `end` if there is none before it.

    Most proposals are refused. A proposal is a candidate with a chance that is quick to compute, and at least that of
    its acceptance. So the wait for a candidate is geometric, and only candidates need the exact test.
    """
    _bound_chances(terrain, models, at, chances)
    total = 0.0
    for unit in range(len(chances)):
        total += chances[unit]
    rate, iteration = -np.log1p(-min(total / len(chances), 1.0)), first - 1
    while True:
        wait = rng.standard_exponential() / rate
        if not wait < end - iteration - 1:
            return 0, end
        iteration += 1 + int(wait)
        # The draw picks the unit, and what is left of it is uniform below that unit's chance.
        draw, unit = rng.random() * total, 0
        while unit < len(chances) - 1 and draw >= chances[unit]:
            draw, unit = draw - chances[unit], unit + 1
        if draw < np.exp(gain(terrain, models, at, unit)):
            return unit, iteration


@inlined
def _bound_chances(terrain: Terrain, models: Tableaux, at: int, chances: Vector) -> None:
    """At least min(1, exp(gain)) for each unit, by log(1 + z) ≥ z / (1 + z) and a part of the exponential's series."""
    outcome, diagonal, holds = models.rows[at, 0], models.diagonal[at], models.holds[at]
    sizes, units, rss, last = terrain.size_log_prior, models.totals[at, UNITS], diagonal[-1], len(chances)
    adding, dropping = sizes[min(units + 1, last)] - sizes[units], sizes[max(units - 1, 0)] - sizes[units]
    # Where units have several columns, or the fit is all but perfect, every proposal is a candidate.
    is_plain = len(diagonal) == last + 1 and (terrain.quadratic or rss > 2 * PERFECT)
    for unit in range(last):
        square, pivot = outcome[unit] ** 2, diagonal[unit]
        after = pivot * rss - square  # the pivot times the RSS after the flip
        fit = 0.5 * square * (1.0 if terrain.quadratic else terrain.n) / (pivot if terrain.quadratic else after)
        x = -fit - (dropping - terrain.worth[unit] if holds[unit] else adding + terrain.worth[unit])
        x = min(x, 1e6) if is_plain and x > 0 and (terrain.quadratic or after * pivot > 0) else 0.0
        chances[unit] = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))))
