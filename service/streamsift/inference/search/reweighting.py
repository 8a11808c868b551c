"""A posterior corrected by importance sampling, once its listed models have better scores than the search gave them."""

from dataclasses import replace

import numpy as np

from streamsift.arrays import Mask, Vector
from streamsift.inference.search.posterior import keys_of
from streamsift.inference.search.problem import ModelPosterior

# No score moves further than this from the median change: the sample cannot support larger importance weights.
MAX_CHANGE = 4.0
# In shares of the posterior. A unit that the listed models hold much less often than this gets no shift.
RIDGE = 0.002


def reweighted(posterior: ModelPosterior, changes: Vector) -> ModelPosterior:
    """Add `changes`, up to a constant, to the scores of `posterior.models`.

    The other recorded models move by a regression of the changes on the units that a model holds.
    """
    sample, problem = posterior.sample, posterior.problem
    if problem is None or not np.isfinite(changes).all():
        return posterior
    middle = np.quantile(changes, 0.5, weights=posterior.weights, method="inverted_cdf")
    changes = np.clip(changes - middle, -MAX_CHANGE, MAX_CHANGE)
    free = sample.unit_of >= 0
    listed = np.zeros((len(changes), problem.space.n_units), bool)
    listed[:, sample.unit_of[free]] = posterior.models[:, free]
    constant, shifts = _regression(listed, changes, posterior.weights)

    held = sample.units.astype(float)
    known = dict(zip(keys_of(listed), changes.tolist(), strict=True))
    predicted = np.clip(constant + held @ shifts, -MAX_CHANGE, MAX_CHANGE).tolist()
    masses = sample.weights * np.exp([known.get(*each) for each in zip(keys_of(sample.units), predicted, strict=True)])
    shares = masses / masses.sum()

    # The search knows a probability better than its sample does, so the sample only gives the change in the odds.
    inclusion, units = posterior.inclusion.copy(), sample.unit_of[free]
    holding = inclusion[free] * _ratios(shares @ held, sample.weights @ held)[units]
    lacking = (1 - inclusion[free]) * _ratios(shares @ (1 - held), sample.weights @ (1 - held))[units]
    inclusion[free] = holding / (holding + lacking)

    weights = posterior.weights * np.exp(changes)
    probabilities = posterior.probabilities * np.exp(changes) / masses.sum()
    order = np.argsort(-probabilities, kind="stable")
    return replace(
        posterior,
        inclusion=inclusion,
        models=posterior.models[order],
        probabilities=probabilities[order] / max(probabilities.sum(), 1.0),
        weights=weights[order] / weights.sum(),
        sample=replace(sample, weights=shares),
        problem=replace(problem, space=replace(problem.space, log_odds=problem.space.log_odds + shifts)),
    )


def _regression(models: Mask, changes: Vector, weights: Vector) -> tuple[float, Vector]:
    """A weighted ridge regression, solved by model since the units may be thousands: its constant and slopes."""
    shares, mean, roots = weights @ models, float(weights @ changes), np.sqrt(weights)
    design = (models - shares) * roots[:, None]
    slopes = np.linalg.solve(design @ design.T + RIDGE * np.eye(len(design)), (changes - mean) * roots) @ design
    return mean - float(shares @ slopes), slopes


def _ratios(after: Vector, before: Vector) -> Vector:
    return np.divide(after, before, out=np.ones_like(after), where=before > 0)
