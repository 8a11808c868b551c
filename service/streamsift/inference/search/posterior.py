"""The posterior over models, estimated from those that a search visited."""

import math
from itertools import count

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.search.problem import LEADING_MODELS, ModelPosterior, ModelSample, SearchProblem
from streamsift.inference.search.visited import SamplerResult


def posterior_of(result: SamplerResult, problem: SearchProblem, n_models: int) -> ModelPosterior:
    space, visited, length = problem.space, result.visited, result.visited.length[0]
    holds, scores, weights = visited.holds[:length], visited.scores[:length], visited.weights[:length]
    weights = weights / weights.sum()
    first_entries: dict[bytes, int] = {}
    first_of = np.fromiter(map(first_entries.setdefault, keys_of(holds), count()), np.int64, length)
    firsts = np.fromiter(first_entries.values(), np.int64, len(first_entries))
    firsts = firsts[(-scores[firsts]).argsort(kind="stable")]
    scores = scores[firsts]
    log_total = _log_total(scores, firsts, first_of, weights) if result.log_total is None else result.log_total
    shares = _thinned(_by_model(firsts, first_of, weights), n_models)
    kept = shares > 0
    kept[:LEADING_MODELS] = True
    models = space.by_column(holds.take(firsts[kept], axis=0))
    return ModelPosterior(
        inclusion=space.by_column(np.minimum(np.maximum(result.inclusion, 0.0), 1.0)),
        errors=space.by_column(result.errors) * (space.unit_of >= 0),
        models=models,
        probabilities=np.exp(scores[kept] - log_total),
        weights=shares[kept],
        converged=result.converged,
        sampler=result.sampler,
        chains=models[:1].copy(),
        sample=ModelSample(holds, weights, space.unit_of),
        problem=problem,
    )


def keys_of(models: Mask) -> list[bytes]:
    """Equal for equal rows."""
    packed = np.ascontiguousarray(np.packbits(models, axis=1))
    return list(packed.view(f"V{packed.shape[1]}")[:, 0].tolist())


def _by_model(firsts: Indices, first_of: Indices, weights: Vector) -> Vector:
    """The sum of the entries' weights. A model is known by its first entry."""
    return np.asarray(np.bincount(first_of, weights, firsts.max() + 1)[firsts], float)


def _log_total(scores: Vector, firsts: Indices, first_of: Indices, weights: Vector) -> float:
    """Capture and recapture: the models of one half of a run hold the share of the other half that falls among them.

    Shares of the visits would not do, since among many columns each model is visited once, however improbable it is.
    """
    half = weights.cumsum().searchsorted(0.5 + 1e-12)
    early, late = _by_model(firsts, first_of[:half], weights[:half]), _by_model(firsts, first_of[half:], weights[half:])
    masses, unvisited = np.exp(scores - scores[0]), early + late == 0
    captured = recaptured = 0.0
    for own, other in ((early, late), (late, early)):
        marked = ((own > 0) | unvisited) * 1.0
        captured += masses @ marked * other.sum()
        recaptured += other @ marked
    # With no recapture, the models are too improbable to measure.
    return float(scores[0]) + math.log(max(captured / recaptured, masses.sum())) if recaptured else np.inf


def _thinned(shares: Vector, most: int) -> Vector:
    """At most this many shares above 0. Heavy ones stay as they are, and the rest are sampled systematically."""
    if np.count_nonzero(shares) <= most:
        return shares
    light = shares * (shares < 1 / most)
    heavy = shares - light
    mass, draws = light.cumsum(), max(most - int(np.count_nonzero(heavy)), 1)
    step = mass[-1] / draws
    drawn = np.bincount(mass.searchsorted((np.arange(draws) + 0.5) * step), minlength=len(shares))
    return np.asarray(heavy + step * drawn)
