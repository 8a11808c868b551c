"""The method of Ghosal, De and Ghosh (arXiv:2501.10930): select on the linear model, estimate by renewal.

The renewable estimate (Luo and Song, 2020) approximates all past batches by a quadratic. A new batch is fitted
together with it, and its own expansion at that mode is added.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.coefficients import estimate
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.methods.base import Estimate, InferenceContext, MethodOptions
from streamsift.inference.newton import find_mode
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import Quadratic, reshape_coefficients
from streamsift.inference.renewal import renewed_mode
from streamsift.inference.search import search
from streamsift.inference.search.problem import ModelPosterior


@dataclass(frozen=True)
class RenewableState:
    """The renewable estimate and its quadratic: of all batches as the state, or of one batch as its summary."""

    quadratic: Quadratic
    mode: Vector
    unfinished_fits: int


class ChangingMethod:
    """Searches all models again after each batch, and estimates the coefficients by renewable estimation."""

    state_type = RenewableState

    def __init__(self, options: MethodOptions) -> None:
        self._options = options

    def start(self, batch: RowLikelihood, context: InferenceContext, earlier: RenewableState | None) -> RenewableState:
        mode, finished = find_mode([batch], context.precision, context.free, batch.null_model())
        return RenewableState(Quadratic.expanding(batch, mode), mode, int(not finished))

    def summarise(
        self, state: RenewableState, batch: RowLikelihood, context: InferenceContext, decay: float
    ) -> RenewableState:
        past, share = state.quadratic.scaled(decay), batch.rows.weight / context.moments.weight
        mode, finished = renewed_mode(past, batch, share, context.precision, context.free, state.mode)
        return RenewableState(Quadratic.expanding(batch, mode), mode, int(not finished))

    def merge(
        self, state: RenewableState, summary: RenewableState, context: InferenceContext, decay: float
    ) -> RenewableState:
        quadratic = state.quadratic.scaled(decay) + summary.quadratic
        return RenewableState(quadratic, summary.mode, state.unfinished_fits + summary.unfinished_fits)

    def full_model(self, fitted: RenewableState, context: InferenceContext) -> Vector:
        return fitted.mode

    def reshape(self, state: RenewableState, kept: Indices, added: int) -> RenewableState:
        quadratic = state.quadratic.reshaped(kept, added)
        return replace(state, quadratic=quadratic, mode=reshape_coefficients(state.mode, kept, added))

    def extend(self, state: RenewableState, projection: Projection) -> RenewableState:
        return replace(state, quadratic=state.quadratic.extended(projection), mode=projection.coefficients(state.mode))

    def infer(
        self, state: RenewableState, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[RenewableState, ModelPosterior, Estimate]:
        options, quadratic = self._options, state.quadratic
        is_plain = not options.has_offsets and not context.terms and context.correction is None
        if options.family.name == "logistic" and is_plain:
            problem = context.linear_problem()
        else:
            # The linear model cannot represent an offset, or a variance that grows with the mean. Its lack of fit to a
            # unit's columns would repeat in each of that unit's events, as a dependence that the scores do not show.
            # And terms would be selected to mimic the logistic curve.
            problem = context.quadratic_problem(quadratic)
        posterior = search(problem, options.search_config, rng, context.chains)
        start = None if options.coefficients == "threshold" else state.mode  # That kind publishes this very mode.
        full = quadratic.map_estimate(context.precision, context.free, start)
        published = estimate(options.coefficients, quadratic, full, context, posterior)
        # The next fit starts at the model that the drift test scores the batch with, so both need one pass.
        return replace(state, mode=full.mode), posterior, replace(published, unfinished_fits=state.unfinished_fits)
