"""The posterior over a list of models."""

import numpy as np

from streamsift.arrays import Mask, Vector
from streamsift.inference.search.problem import ModelPosterior, ModelSample
from streamsift.inference.search.space import ModelSpace

MAX_ERROR = 0.05


def units_of(space: ModelSpace, models: Mask) -> Mask:
    """For a stack of models, the units of which each holds a column."""
    units = np.zeros((len(models), space.n_units), dtype=bool)
    rows, columns = np.nonzero(models & (space.unit_of >= 0))
    units[rows, space.unit_of[columns]] = True
    return units


def log_priors(space: ModelSpace, models: Mask) -> Vector:
    units = units_of(space, models)
    return np.asarray(space.size_log_prior[units.sum(axis=1)] + units @ space.log_odds)


def posterior_of(models: Mask, probabilities: Vector, errors: Vector, sampler: str) -> ModelPosterior:
    """From distinct models whose probabilities sum to 1."""
    order = np.argsort(-probabilities, kind="stable")[: np.count_nonzero(probabilities)]
    models, probabilities = models[order], probabilities[order]
    return ModelPosterior(
        inclusion=np.where(models.all(axis=0), 1.0, np.minimum(probabilities @ models, 1.0)),
        errors=errors,
        models=models,
        probabilities=probabilities,
        weights=probabilities,
        converged=bool(errors.max(initial=0.0) <= MAX_ERROR),
        sampler=sampler,
        chains=models[:1].copy(),
        sample=ModelSample(models, probabilities, np.arange(models.shape[1])),
        problem=None,
    )
