"""Online model averaging under the model's own likelihood, from a sketch that can be expanded afresh at any β."""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.averaging import average_refits
from streamsift.inference.coefficients import estimate, refit_places
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.methods.base import Estimate, InferenceContext, MethodOptions
from streamsift.inference.methods.bins import BinnedLikelihood, Bins
from streamsift.inference.newton import MAX_HALVINGS, LogLikelihood, find_mode
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import Quadratic, reshape_coefficients
from streamsift.inference.rows import Rows
from streamsift.inference.search import search
from streamsift.inference.search.problem import ModelPosterior

# On each side of 0. The outer ones reach far, since heavy tails bias the fit when they share a bin with the rest.
LOG_ODDS_EDGES = np.array([1, 2, 3, 4, 5, 6, 8, 11, 16, 25, 40], dtype=float)
# On each side of the warm-up's log mean. The exponential is curved everywhere, so these are closer.
LOG_MEAN_EDGES = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12])
# The search runs again, on a new expansion, if the model average has moved a typical row's predictor by this much.
PREDICTOR_TOLERANCE = 0.1
MAX_SEARCHES = 3
# No expansion is made where the log-likelihood is this much below its maximum, for each event.
MAX_LOSS_PER_EVENT = 100.0


@dataclass(frozen=True)
class SketchState:
    """The binned moments and their fit: of all batches as the state, or of one batch as its summary."""

    bins: Bins
    edges: Vector
    mode: Vector  # of the full model
    average: Vector  # the last search's model average
    unfinished_fits: int


class SketchMethod:
    """Selects and estimates on a log-likelihood that is approximated from binned moments."""

    state_type = SketchState

    def __init__(self, options: MethodOptions) -> None:
        self._options, self._family = options, options.family

    def start(self, rows: Rows, context: InferenceContext, earlier: SketchState | None) -> SketchState:
        batch = RowLikelihood(rows, context.centre, self._family)
        logistic = self._family.name == "logistic"
        side = LOG_ODDS_EDGES if logistic else LOG_MEAN_EDGES
        middle = 0.0 if logistic else self._family.link(context.moments.means[-1])
        edges = middle + np.concatenate([-side[::-1], [0.0], side])
        return _fit_and_bin([], batch, rows, context, batch.null_model(), edges)

    def summarise(self, state: SketchState, rows: Rows, context: InferenceContext, decay: float) -> SketchState:
        batch = RowLikelihood(rows, context.centre, self._family)
        past = BinnedLikelihood(state.bins.scaled(decay), self._family)
        return _fit_and_bin([past], batch, rows, context, state.mode, state.edges)

    def merge(self, state: SketchState, summary: SketchState, context: InferenceContext, decay: float) -> SketchState:
        bins = state.bins.scaled(decay) + summary.bins
        unfinished = state.unfinished_fits + summary.unfinished_fits
        return replace(state, bins=bins, mode=summary.mode, unfinished_fits=unfinished)

    def full_model(self, fitted: SketchState, context: InferenceContext) -> Vector:
        return fitted.mode

    def reshape(self, state: SketchState, kept: Indices, added: int) -> SketchState:
        mode, average = (reshape_coefficients(point, kept, added) for point in (state.mode, state.average))
        return replace(state, bins=state.bins.reshaped(kept, added), mode=mode, average=average)

    def extend(self, state: SketchState, projection: Projection) -> SketchState:
        mode, average = projection.coefficients(state.mode), projection.coefficients(state.average)
        return replace(state, bins=state.bins.extended(projection), mode=mode, average=average)

    def infer(
        self, state: SketchState, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[SketchState, ModelPosterior, Estimate]:
        likelihood = BinnedLikelihood(state.bins, self._family)
        mode, finished = find_mode([likelihood], context.precision, context.free, state.mode)
        quadratic = Quadratic.expanding(likelihood, mode)
        full = quadratic.map_estimate(context.precision, context.free)
        posterior, average = self._search(likelihood, mode, state.average, context, rng)
        if self._options.coefficients == "refit":
            places = refit_places(context, posterior)
            refit, refit_finished = find_mode([likelihood], context.precision, places, average)
            quadratic, finished = Quadratic.expanding(likelihood, refit), finished and refit_finished
        elif self._options.coefficients == "average":
            quadratic = _expansion(likelihood, average, mode, context)
        published = estimate(self._options.coefficients, quadratic, full, context, posterior)
        state = replace(state, mode=mode, average=average, unfinished_fits=state.unfinished_fits + (not finished))
        return state, posterior, replace(published, unfinished_fits=state.unfinished_fits, expandable=likelihood)

    def _search(
        self,
        likelihood: LogLikelihood,
        mode: Vector,
        average: Vector,
        context: InferenceContext,
        rng: np.random.Generator,
    ) -> tuple[ModelPosterior, Vector]:
        """Search on the expansion halfway between the full model and the model average, where the models lie."""
        chains = context.chains
        for _ in range(MAX_SEARCHES):
            halfway = _expansion(likelihood, (mode + average) / 2, mode, context)
            problem = context.quadratic_problem(halfway)
            posterior = search(problem, self._options.search_config, rng, chains)
            before, chains = average, posterior.chains
            average, _ = average_refits(halfway, context.precision, posterior.models, posterior.weights)
            moved = average - before
            if moved @ halfway.information @ moved <= PREDICTOR_TOLERANCE**2 * halfway.information[0, 0]:
                break
        return posterior, average


def _expansion(likelihood: LogLikelihood, point: Vector, mode: Vector, context: InferenceContext) -> Quadratic:
    """At the point, or nearer to the mode if a huge Poisson mean would let one bin dominate the curvature."""
    lowest = likelihood.evaluate(mode)[0] - MAX_LOSS_PER_EVENT * context.n
    for _ in range(MAX_HALVINGS):
        if likelihood.evaluate(point)[0] >= lowest:
            break
        point = (point + mode) / 2
    return Quadratic.expanding(likelihood, point)


def _fit_and_bin(
    past: list[LogLikelihood], batch: RowLikelihood, rows: Rows, context: InferenceContext, start: Vector, edges: Vector
) -> SketchState:
    mode, finished = find_mode([*past, batch], context.precision, context.free, start)
    labels = np.searchsorted(edges, batch.predictor(mode))
    bins = Bins.of(batch.design, rows.offsets, rows.outcome, rows.weights, labels)
    return SketchState(bins, edges, mode, mode, int(not finished))
