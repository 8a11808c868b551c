"""The models that a search visited, and the posterior that is estimated from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.compiling import compiled_without_allocation, subroutine
from streamsift.inference.search.problem import LEADING_MODELS, ModelPosterior, ModelSample, SearchProblem
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import Tableaux, climb, gain, score


class VisitedModels(NamedTuple):
    """Entries in the order of the visits. A model may have several."""

    holds: Mask
    scores: Vector
    weights: Vector  # proportional to the posterior mass that each entry stands for
    length: Indices  # one number


@dataclass(frozen=True)
class SamplerResult:
    """What a sampler found, by unit."""

    sampler: str
    inclusion: Vector
    errors: Vector
    converged: bool
    visited: VisitedModels
    log_total: float | None = None  # of exp(score) over all models, if it is known


def empty_visited_models(problem: StandardisedProblem, capacity: int) -> VisitedModels:
    """An empty record, with extra capacity for the entries that `record_mode` adds."""
    capacity += 2 * LEADING_MODELS
    return VisitedModels(
        np.empty((capacity, len(problem.unit_score)), bool),
        np.empty(capacity),
        np.empty(capacity),
        np.zeros(1, np.int64),
    )


@subroutine
def record_visit(visited: VisitedModels, holds: Mask, its_score: float, weight: float) -> None:
    entry = min(visited.length[0], len(visited.scores) - 1)
    for unit in range(len(holds)):
        visited.holds[entry, unit] = holds[unit]
    visited.scores[entry], visited.weights[entry] = its_score, weight
    visited.length[0] = entry + 1


def record_mode(problem: StandardisedProblem, models: Tableaux, visited: VisitedModels) -> None:
    """Add, with no weight, the local mode nearest the best entry and its best neighbours: a run may miss them."""
    best = visited.holds[visited.scores[: visited.length[0]].argmax()]
    climb(problem, models, 0, best.nonzero()[0])
    _record_with_neighbours(problem, models, 0, visited, np.empty(len(best)))


@compiled_without_allocation
def _record_with_neighbours(
    problem: StandardisedProblem, models: Tableaux, at: int, visited: VisitedModels, gains: Vector
) -> None:
    holds, mode_score = models.holds[at], score(problem, models, at)
    record_visit(visited, holds, mode_score, 0.0)
    for unit in range(len(gains)):
        gains[unit] = gain(problem, models, at, unit)
    for _ in range(LEADING_MODELS - 1):
        best = 0
        for unit in range(len(gains)):
            best = unit if gains[unit] > gains[best] else best
        if gains[best] > -np.inf:
            record_visit(visited, holds, mode_score + gains[best], 0.0)
            visited.holds[visited.length[0] - 1, best] = not holds[best]
        gains[best] = -np.inf


def posterior_of(result: SamplerResult, problem: SearchProblem, n_models: int) -> ModelPosterior:
    space, visited, used = problem.space, result.visited, slice(result.visited.length[0])
    holds, scores, weights = visited.holds[used], visited.scores[used], visited.weights[used]
    packed = np.packbits(holds, axis=1)
    _, firsts, model_of = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    scores, shares = scores[firsts], np.bincount(model_of, weights) / weights.sum()
    log_total = _log_total(scores, model_of, weights) if result.log_total is None else result.log_total
    order = np.argsort(-scores, kind="stable")
    shares = _thinned(shares[order], n_models)
    kept = shares > 0
    kept[:LEADING_MODELS] = True
    order = order[kept]
    models = space.columns_of(holds[firsts[order]])
    return ModelPosterior(
        inclusion=np.concatenate([np.clip(result.inclusion, 0.0, 1.0), [0.0, 1.0]])[space.unit_of],
        errors=np.concatenate([result.errors, [0.0, 0.0]])[space.unit_of],
        models=models,
        probabilities=np.exp(scores[order] - log_total),
        weights=shares[kept],
        converged=result.converged,
        sampler=result.sampler,
        chains=models[:1].copy(),
        sample=ModelSample(holds, weights / weights.sum(), space.unit_of),
        problem=problem,
    )


def _log_total(scores: Vector, model_of: Indices, weights: Vector) -> float:
    """Capture and recapture: the models of one half of a run hold the share of the other half that falls among them.

    Shares of the visits would not do, since among many columns each model is visited once, however improbable it is.
    """
    late = np.cumsum(weights) > weights.sum() / 2
    early_visits, late_visits = (np.bincount(model_of, weights * half) for half in (~late, late))
    masses = np.exp(scores - scores.max())
    unvisited = early_visits + late_visits == 0
    captured = recaptured = 0.0
    for own, other in ((early_visits, late_visits), (late_visits, early_visits)):
        marked = (own > 0) | unvisited
        captured += masses[marked].sum() * other.sum()
        recaptured += other[marked].sum()
    # With no recapture, the models are too improbable to measure.
    return float(scores.max() + np.log(max(captured / recaptured, masses.sum()))) if recaptured else np.inf


def _thinned(shares: Vector, count: int) -> Vector:
    """At most `count` shares above 0. Heavy ones stay as they are, and the rest are sampled systematically."""
    if np.count_nonzero(shares) <= count:
        return shares
    light = shares < 1 / count
    mass, draws = np.cumsum(shares * light), max(count - int(np.count_nonzero(~light)), 1)
    thinned = np.where(light, 0.0, shares)
    np.add.at(thinned, np.searchsorted(mass, (np.arange(draws) + 0.5) * (mass[-1] / draws)), mass[-1] / draws)
    return thinned
