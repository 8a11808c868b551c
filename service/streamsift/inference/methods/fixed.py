"""The method of Ghosh, Tan and Luo: screen the models offline, then renew the estimate of each one that was visited.

Each model's past is a quadratic, expanded at its last estimate. With no prior, its value at the new estimate is

    l_b = l_(b−1) − ½ (β_b − β_(b−1))' J_(b−1) (β_b − β_(b−1)) + l(β_b; batch b),

which is our reading of their "Online 2".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.limits import CapacityError
from streamsift.inference.methods.base import Estimate, InferenceContext, MethodOptions
from streamsift.inference.methods.baselines.chain import run_mc3
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.posterior import log_priors, posterior_of
from streamsift.inference.methods.baselines.quadratics import ModelQuadratics
from streamsift.inference.search.problem import ModelPosterior
from streamsift.inference.search.space import EXCLUDED, ModelSpace

# The paper's threshold on the root mean square change in the fitted probabilities from one batch to the next.
STABLE = 0.02
# 8,192 models: no more than a chain of the usual length could visit.
MAX_UNITS_ENUMERATED = 13


@dataclass(frozen=True)
class ModelAverage:
    """The model average that the screening found on so many rows."""

    coefficients: Vector
    centre: Vector
    n_rows: int


@dataclass(frozen=True)
class FixedState:
    """The screened models with their quadratics, and the progress of the screening during the warm-up."""

    fits: ModelQuadratics | None = None  # None only while there are rows to screen
    to_screen: ColumnMajorData | None = None  # `infer` screens these rows and drops them, so that they are never stored
    average: ModelAverage | None = None  # of the last screening
    stable: bool = False


class FixedMethod:
    """Fixes the set of models in the warm-up, and then renews the estimate of each one."""

    state_type = FixedState

    def __init__(self, options: MethodOptions) -> None:
        self._search_config = options.search_config

    def start(self, batch: RowLikelihood, context: InferenceContext, earlier: FixedState | None) -> FixedState:
        design, earlier = ColumnMajorData.of(batch.rows, context.centre), earlier or FixedState()
        if context.space.n_units <= MAX_UNITS_ENUMERATED:
            models = _all_models(context.space)
        elif earlier.stable:
            models = _fits(earlier).models
        else:
            return FixedState(to_screen=design, average=earlier.average)
        # The coding of the warm-up's rows is provisional, so until it ends the models are refitted, not renewed.
        return FixedState(ModelQuadratics.of(models).renewed(design, context.precision), stable=earlier.stable)

    def summarise(
        self, state: FixedState, batch: RowLikelihood, context: InferenceContext, decay: float
    ) -> ColumnMajorData:
        return ColumnMajorData.of(batch.rows, context.centre)

    def merge(self, state: FixedState, summary: ColumnMajorData, context: InferenceContext, decay: float) -> FixedState:
        return FixedState(_fits(state).renewed(summary, context.precision))

    def full_model(self, fitted: object, context: InferenceContext) -> None:
        return None

    def reshape(self, state: FixedState, kept: Indices, added: int) -> FixedState:
        return FixedState(_fits(state).reshaped(kept, added))

    def infer(
        self, state: FixedState, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[FixedState, ModelPosterior, Estimate]:
        if state.to_screen is None:
            return state, *_posterior_and_estimate(_fits(state), context)
        fits, posterior, estimate = run_mc3(state.to_screen, context, self._search_config, rng)
        average = ModelAverage(estimate.coefficients, context.centre, len(state.to_screen))
        stable = state.average is not None and _is_stable(state.to_screen, state.average, average)
        return FixedState(fits, average=average, stable=stable), posterior, estimate


def _fits(state: FixedState) -> ModelQuadratics:
    assert state.fits is not None, "infer follows every start"
    return state.fits


def _all_models(space: ModelSpace) -> Mask:
    units = (np.arange(2**space.n_units)[:, None] >> np.arange(space.n_units) & 1).astype(bool)
    return space.by_column(units[np.isfinite(space.size_log_prior[units.sum(axis=1)])])


def _is_stable(design: ColumnMajorData, before: ModelAverage, now: ModelAverage) -> bool:
    """The paper's stability metric. It says nothing when no row is new, or while there is only one class."""
    outcome, weights, offsets = design.targets
    if now.n_rows <= before.n_rows or outcome.min() == outcome.max():
        return False
    recentred = (now.centre - before.centre) @ before.coefficients[1:]
    change = expit(now.coefficients @ design.columns + offsets)
    change -= expit(before.coefficients @ design.columns + recentred + offsets)
    return bool(np.sqrt(np.average(change**2, weights=weights)) <= STABLE)


def _posterior_and_estimate(fits: ModelQuadratics, context: InferenceContext) -> tuple[ModelPosterior, Estimate]:
    """The exact posterior over the listed models, by the BIC of their quadratics."""
    usable = context.space.unit_of != EXCLUDED
    models, modes = fits.models & usable, fits.modes(context.precision, usable)
    scores = modes.log_likelihoods - 0.5 * np.log(context.n) * models.sum(axis=1) + log_priors(context.space, models)
    if (models != fits.models).any():
        # Models that differ only in a masked column are now the same model, which must count once.
        scores[np.setdiff1d(np.arange(len(models)), np.unique(models, axis=0, return_index=True)[1])] = -np.inf
    if not np.isfinite(scores).any():
        raise CapacityError(
            'Each model that the baseline "fixed" has kept is larger than model.max_size. Raise it, or reset the model.'
        )
    probabilities = softmax(scores)
    return posterior_of(models, probabilities, np.zeros(len(usable)), "enumerate"), modes.averaged(probabilities)
