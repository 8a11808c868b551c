"""MC³ (Madigan and York, 1995): propose to flip one unit at random, and accept by the ratio of the posteriors."""

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling import compiled_without_allocation, inlined
from streamsift.compiling.references import reference_to
from streamsift.inference.search.climbing import load
from streamsift.inference.search.problem import SearchConfig
from streamsift.inference.search.standardised import PERFECT, StandardisedProblem
from streamsift.inference.search.tableau import UNITS, Tableaux, flip, gain, score, tableaux_for
from streamsift.inference.search.visited import (
    SamplerResult,
    VisitedModels,
    empty_visited_models,
    record_mode,
    record_visit,
)

# The chain is cut into this many segments, whose spread gives the Monte Carlo error.
N_SEGMENTS = 20
MAX_ERROR = 0.1
MAX_ENTRIES = 16_384


def run_mc3(
    problem: StandardisedProblem, search_config: SearchConfig, start: Indices, rng: np.random.Generator
) -> SamplerResult:
    models = tableaux_for(problem, 1)
    visited = empty_visited_models(problem, min(search_config.iterations, MAX_ENTRIES))
    ends = np.arange(N_SEGMENTS + 1) * search_config.iterations // N_SEGMENTS
    held = np.zeros((N_SEGMENTS, len(problem.unit_score)))
    _walk(problem, models, visited, start, search_config.burn_in, ends, held, np.empty(held.shape[1]), rng)
    inclusion = held.sum(axis=0) / search_config.iterations
    errors = (held / np.diff(ends)[:, None]).std(axis=0, ddof=1) / np.sqrt(N_SEGMENTS)
    record_mode(problem, models, visited)
    return SamplerResult("mc3", inclusion, errors, bool(errors.max() <= MAX_ERROR), visited)


@compiled_without_allocation
def _walk(
    problem: StandardisedProblem,
    models: Tableaux,
    visited: VisitedModels,
    start: Indices,
    burn_in: int,
    ends: Indices,
    held: Matrix,
    chances: Vector,
    rng: np.random.Generator,
) -> None:
    """Count, for each segment, the iterations after which each unit is held."""
    problem, models = reference_to(problem), reference_to(models)
    at, stride, segment, done = 0, -(-ends[-1] // MAX_ENTRIES), 0, -burn_in
    load(problem, models, at, start)
    holds = models.holds[at]
    while True:
        unit, until = _next_flip(problem, models, at, done, ends[-1], chances, rng)
        since = max(done - 1, 0)
        visits = (until - 1) // stride - (since - 1) // stride
        if visits > 0:
            record_visit(visited, holds, score(problem, models, at), float(visits))
        while since < until:
            counts, count = held[segment], float(min(until, ends[segment + 1]) - since)
            for each in range(len(counts)):
                counts[each] += holds[each] * count
            since = min(until, ends[segment + 1])
            segment += since == ends[segment + 1]
        if until == ends[-1]:
            return
        flip(problem, models, at, unit)
        done = until + 1


@inlined
def _next_flip(
    problem: StandardisedProblem,
    models: Tableaux,
    at: int,
    first: int,
    end: int,
    chances: Vector,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """The next accepted proposal's unit and iteration, from `first` on; `end` if there is none before it.

    Most proposals are rejected. A proposal is a candidate with a chance that is quick to compute, and at least that of
    its acceptance. So the wait for a candidate is geometric, and only candidates need the exact test.
    """
    _bound_chances(problem, models, at, chances)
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
        if draw < np.exp(gain(problem, models, at, unit)):
            return unit, iteration


@inlined
def _bound_chances(problem: StandardisedProblem, models: Tableaux, at: int, chances: Vector) -> None:
    """At least min(1, exp(gain)) for each unit, by log(1 + z) ≥ z / (1 + z) and a part of the exponential's series."""
    outcome, diagonal, holds = models.rows[at, 0], models.diagonal[at], models.holds[at]
    sizes, units = problem.size_log_prior, models.totals[at, UNITS]
    rss, last = diagonal[models.outcome_slot], len(chances)
    adding, dropping = sizes[min(units + 1, last)] - sizes[units], sizes[max(units - 1, 0)] - sizes[units]
    # Where units have several columns, or the fit is all but perfect, every proposal is a candidate.
    is_plain = len(problem.gram) == last + 1 and (problem.quadratic or rss > 2 * PERFECT)
    for unit in range(last):
        square, pivot = outcome[unit] ** 2, diagonal[unit]
        after = pivot * rss - square  # the pivot times the RSS after the flip
        fit = 0.5 * square * (1.0 if problem.quadratic else problem.n) / (pivot if problem.quadratic else after)
        x = -fit - (dropping - problem.unit_score[unit] if holds[unit] else adding + problem.unit_score[unit])
        x = min(x, 1e6) if is_plain and x > 0 and (problem.quadratic or after * pivot > 0) else 0.0
        chances[unit] = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))))
