"""Online model averaging under the model's own likelihood, from a sketch that can be expanded afresh at any β."""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.averaging import refit_each
from streamsift.inference.coefficients import estimate, refit_places
from streamsift.inference.families import Family
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.methods.base import Estimate, InferenceContext, MethodOptions
from streamsift.inference.methods.bins import BinnedLikelihood, Bins
from streamsift.inference.newton import MAX_HALVINGS, LogLikelihood, find_mode
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import Quadratic, reshape_coefficients
from streamsift.inference.renewal import SMALL_SHARE
from streamsift.inference.search import search
from streamsift.inference.search.problem import ModelPosterior
from streamsift.inference.search.reweighting import reweighted

# On each side of 0. The outer ones reach far, since heavy tails bias the fit when they share a bin with the rest.
LOG_ODDS_EDGES = np.array([1, 2, 3, 4, 5, 6, 8, 11, 16, 25, 40], dtype=float)
# On each side of the warm-up's log mean. The exponential is curved everywhere, so these are closer.
LOG_MEAN_EDGES = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12])
# The search runs again, on a new expansion, if the model average has moved a typical row's predictor by this much.
PREDICTOR_TOLERANCE = 0.1
MAX_SEARCHES = 3
# No expansion is made where the log-likelihood is this much below its maximum, for each event.
MAX_LOSS_PER_EVENT = 100.0
# Rows are not binned by coefficients that lose more log-likelihood than this for each column: the stream has changed.
MAX_BINNING_LOSS = 0.25
# Rescoring allows for this many 0/1 columns at most: those whose probability p has the largest p(1 − p), above a least.
MAX_BINARY_COLUMNS = 16
MIN_DOUBT = 0.005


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

    def start(self, batch: RowLikelihood, context: InferenceContext, earlier: SketchState | None) -> SketchState:
        logistic = self._family.name == "logistic"
        side = LOG_ODDS_EDGES if logistic else LOG_MEAN_EDGES
        middle = 0.0 if logistic else self._family.link(context.moments.means[-1])
        edges = middle + np.concatenate([-side[::-1], [0.0], side])
        return _fit_and_bin([], batch, context, batch.null_model(), edges, earlier)

    def summarise(
        self, state: SketchState, batch: RowLikelihood, context: InferenceContext, decay: float
    ) -> SketchState:
        past = BinnedLikelihood(state.bins.scaled(decay), self._family)
        return _fit_and_bin([past], batch, context, state.mode, state.edges, state)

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
            refit, refit_finished = find_mode([likelihood], context.precision, places, average, quadratic.information)
            quadratic, finished = Quadratic.expanding(likelihood, refit), finished and refit_finished
        elif self._options.coefficients == "average":
            quadratic = _expansion(likelihood, average, mode, context, self._family)
        published = estimate(self._options.coefficients, quadratic, full, context, posterior)
        state = replace(state, mode=mode, average=average, unfinished_fits=state.unfinished_fits + (not finished))
        return state, posterior, replace(published, unfinished_fits=state.unfinished_fits, expandable=likelihood)

    def _search(
        self,
        likelihood: BinnedLikelihood,
        mode: Vector,
        average: Vector,
        context: InferenceContext,
        rng: np.random.Generator,
    ) -> tuple[ModelPosterior, Vector]:
        """Search on the expansion halfway between the full model and the model average, where the models lie."""
        chains = context.chains
        for _ in range(MAX_SEARCHES):
            halfway = _expansion(likelihood, (mode + average) / 2, mode, context, self._family)
            problem = context.quadratic_problem(halfway)
            posterior = search(problem, self._options.search_config, rng, chains)
            refits = refit_each(halfway, context.precision, posterior.models)
            before, chains, average = average, posterior.chains, posterior.weights @ refits
            moved = average - before
            if moved @ halfway.information @ moved <= PREDICTOR_TOLERANCE**2 * halfway.information[0, 0]:
                break
        # The sketch's likelihood counts every event as independent, so rescoring would undo a correction.
        if context.correction is None and len(refits) > 1:
            posterior = reweighted(posterior, _score_changes(likelihood, halfway, refits, posterior, context))
        return posterior, average


def _score_changes(
    likelihood: BinnedLikelihood,
    searched: Quadratic,
    refits: Matrix,
    posterior: ModelPosterior,
    context: InferenceContext,
) -> Vector:
    """For each listed model's refit, the sketch's log-likelihood less the quadratic that was searched."""
    doubts = posterior.inclusion * (1 - posterior.inclusion)
    is_binary = (context.moments.lowest[:-1] == 0) & (context.moments.highest[:-1] == 1)
    binary = np.flatnonzero(is_binary & (doubts > MIN_DOUBT))
    binary = binary[np.argsort(-doubts[binary], kind="stable")[:MAX_BINARY_COLUMNS]]
    quadratic = refits @ searched.linear - 0.5 * ((refits @ searched.information) * refits).sum(axis=1)
    return np.asarray(likelihood.values(refits, binary + 1, context.centre[binary]) - quadratic)


def _expansion(
    likelihood: LogLikelihood, point: Vector, mode: Vector, context: InferenceContext, family: Family
) -> Quadratic:
    """At the point, or nearer to the mode if the point fits worse than no columns at all.

    There a logistic likelihood has almost no curvature, and a huge Poisson mean lets one bin dominate it.
    """
    null = np.zeros_like(mode)
    null[0] = family.link(context.moments.means[-1])
    best = likelihood.evaluate(mode)[0]
    loss = min(max(best - likelihood.evaluate(null)[0], 1.0), MAX_LOSS_PER_EVENT * context.n)
    return Quadratic.expanding(likelihood, _no_worse_than([likelihood], point, mode, best - loss))


def _no_worse_than(terms: list[LogLikelihood], point: Vector, mode: Vector, lowest: float) -> Vector:
    """The point, moved towards the mode until its log-likelihood is at least `lowest`."""
    for _ in range(MAX_HALVINGS):
        if sum(term.evaluate(point)[0] for term in terms) >= lowest:
            break
        point = (point + mode) / 2
    return point


def _fit_and_bin(
    past: list[LogLikelihood],
    batch: RowLikelihood,
    context: InferenceContext,
    start: Vector,
    edges: Vector,
    earlier: SketchState | None,
) -> SketchState:
    terms = [*past, batch]
    share = batch.rows.weight / context.moments.weight
    guess = past[0].curvature(start) / (1 - share) if past and share < SMALL_SHARE else None
    mode, finished = find_mode(terms, context.precision, context.free, start, guess)
    # The sketch is most exact near the coefficients that its rows were binned by, so those are where the models lie.
    average = mode if earlier is None else earlier.average
    lowest = sum(term.evaluate(mode)[0] for term in terms) - MAX_BINNING_LOSS * len(context.free)
    point = _no_worse_than(terms, (mode + average) / 2, mode, lowest)
    labels = np.searchsorted(edges, batch.predictor(point))
    bins = Bins.of(batch.design, batch.rows.offsets, batch.rows.outcome, batch.rows.weights, labels)
    return SketchState(bins, edges, mode, mode, int(not finished))
