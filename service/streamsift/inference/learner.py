"""The steps that all methods share: moments, priors, forgetting and drift detection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.aliases import constant_columns, duplicates
from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.dependence.clustering import Clusterer, Clusterings
from streamsift.inference.dependence.correction import Correction
from streamsift.inference.drift import DriftDetector, DriftStatistics
from streamsift.inference.families import Family
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.methods.base import Estimate, ExtendableMethod, InferenceContext, Method
from streamsift.inference.moments import Moments
from streamsift.inference.priors import ColumnPriors, Prior
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import with_intercept
from streamsift.inference.robust_errors import with_robust_errors
from streamsift.inference.rows import Rows
from streamsift.inference.search.problem import ModelPosterior
from streamsift.inference.search.space import ModelSpace


@dataclass(frozen=True)
class LearnerState:
    """The statistics of all the rows learned so far, and the models from which the next search starts."""

    moments: Moments
    centre: Vector
    method_state: Any  # the method's own
    chains: Mask | None
    drift: DriftDetector | None  # None for a method that keeps no full model
    clusterings: Clusterings | None = None  # None while dependence is not measured


@dataclass(frozen=True)
class ColumnAnalysis:
    """Which columns are constant or duplicated, and the priors and model space that follow from that."""

    context: InferenceContext
    constant: Mask  # of [X y]
    duplicate_of: dict[int, int]  # each duplicate, and the column that stands for it


@dataclass(frozen=True)
class BatchStatistics:
    """The statistics of one batch, ready to be merged into a `LearnerState`."""

    moments: Moments
    of_method: Any
    drift_statistics: DriftStatistics | None
    clusterings: Clusterings | None
    decay: float
    # Usually no other worker commits before the merge, and `analysis` need not be computed again.
    based_on: LearnerState
    analysis: ColumnAnalysis
    scores: RowScores | None  # the rows under the full model, where the method keeps one


@dataclass(frozen=True)
class InferenceResult:
    """The posterior over models and the coefficient estimates after one batch."""

    analysis: ColumnAnalysis
    posterior: ModelPosterior
    estimate: Estimate
    correction: Correction | None  # None while dependence is not measured
    design_effects: Vector  # of the intercept, and then of each column


@dataclass(frozen=True)
class Learner:
    """Runs one method through the steps of a batch: summarise, merge and infer. It holds no state."""

    method: Method[Any, Any]
    family: Family
    prior: Prior
    half_life: float | None
    clusterer: Clusterer | None = None
    thresholds: bool = False  # the published coefficients are those of the full model

    def decay(self, n_events: int) -> float:
        """What the past is scaled by when this many events arrive. Never 0, which would leave 0/0 in the means."""
        return 1.0 if self.half_life is None else max(float(2.0 ** (-n_events / self.half_life)), 1e-100)

    def start(
        self, rows: Rows, priors: ColumnPriors, earlier: LearnerState | None
    ) -> tuple[LearnerState, ColumnAnalysis]:
        """Fit the warm-up's rows afresh. `earlier` is the fit before this one, if that had the same columns."""
        moments = self._moments(rows)
        centre, chains = moments.means[:-1], earlier.chains if earlier else None
        analysis = self._analyse(moments, centre, chains, priors)
        batch, context = RowLikelihood(rows, centre, self.family), analysis.context
        method_state = self.method.start(batch, context, earlier.method_state if earlier else None)
        clusterings = self._clusterings(None, rows, self._scores(batch, method_state, context))
        return LearnerState(context.moments, centre, method_state, chains, None, clusterings), analysis

    def summarise(self, state: LearnerState, rows: Rows, priors: ColumnPriors) -> BatchStatistics:
        moments, decay = self._moments(rows), self.decay(len(rows))
        analysis = self._analyse(state.moments.merged(moments, decay), state.centre, state.chains, priors)
        batch = RowLikelihood(rows, state.centre, self.family)
        drift_statistics = state.drift.drift_statistics(batch) if state.drift else None
        of_method = self.method.summarise(state.method_state, batch, analysis.context, decay)
        scores = self._scores(batch, of_method, analysis.context)
        clusterings = self._clusterings(state.clusterings, rows, scores)
        return BatchStatistics(moments, of_method, drift_statistics, clusterings, decay, state, analysis, scores)

    def merge(
        self, state: LearnerState, summary: BatchStatistics, priors: ColumnPriors
    ) -> tuple[LearnerState, ColumnAnalysis]:
        analysis = summary.analysis
        if state is not summary.based_on:
            moments = state.moments.merged(summary.moments, summary.decay)
            analysis = self._analyse(moments, state.centre, state.chains, priors)
        method_state = self.method.merge(state.method_state, summary.of_method, analysis.context, summary.decay)
        drift = (
            state.drift.after(summary.drift_statistics, summary.decay)
            if state.drift and summary.drift_statistics
            else None
        )
        clusterings = None
        if self.clusterer and summary.clusterings is not None:
            clusterings = self.clusterer.merge(state.clusterings or {}, summary.clusterings, summary.decay)
        moments = analysis.context.moments
        return LearnerState(moments, state.centre, method_state, state.chains, drift, clusterings), analysis

    def reshape(self, state: LearnerState, kept: Indices, constants: Vector) -> LearnerState:
        """Keep some columns, and add some that have held a constant so far.

        Centred on that constant, a new column was 0 in every earlier row, so every sum grows by zeros, exactly.
        """
        added = len(constants)
        return LearnerState(
            state.moments.reshaped(kept, constants),
            np.append(state.centre[kept], constants),
            self.method.reshape(state.method_state, kept, added),
            None if state.chains is None else np.pad(state.chains.take(kept, axis=1), ((0, 0), (0, added))),
            state.drift.reshaped(kept, added) if state.drift else None,
            state.clusterings and {name: one.reshaped(kept, added) for name, one in state.clusterings.items()},
        )

    def extend(self, state: LearnerState, projection: Projection) -> LearnerState:
        """Add columns that were not constant in the earlier rows."""
        assert isinstance(self.method, ExtendableMethod)
        return LearnerState(
            state.moments.extended(projection, state.centre),
            np.append(state.centre, projection.centres),
            self.method.extend(state.method_state, projection),
            None if state.chains is None else np.pad(state.chains, ((0, 0), (0, len(projection.centres)))),
            state.drift.extended(projection) if state.drift else None,
            state.clusterings and {name: one.extended(projection) for name, one in state.clusterings.items()},
        )

    def scores(self, rows: Rows, fitted: Any, context: InferenceContext) -> RowScores | None:
        """The rows under the full model of a method's state or summary; None for a baseline."""
        return self._scores(RowLikelihood(rows, context.centre, self.family), fitted, context)

    def context_of(self, rows: Rows, priors: ColumnPriors) -> InferenceContext:
        """For a fit of these rows alone."""
        moments = self._moments(rows)
        return self._analyse(moments, moments.means[:-1], None, priors).context

    def analyse(self, state: LearnerState, priors: ColumnPriors) -> ColumnAnalysis:
        return self._analyse(state.moments, state.centre, state.chains, priors)

    def infer(
        self, state: LearnerState, analysis: ColumnAnalysis, rng: np.random.Generator
    ) -> tuple[LearnerState, InferenceResult]:
        context, correction = analysis.context, self._correction(state, analysis.context)
        if correction and correction.changes_search:
            context = replace(context, correction=correction)
        method_state, posterior, estimate = self.method.infer(state.method_state, context, rng)
        estimate, design_effects = with_robust_errors(estimate, correction, self.thresholds)
        drift = None
        if estimate.full is not None:
            drift = (state.drift or DriftDetector.none(len(state.centre) + 1)).with_challenger(
                estimate.full, state.moments.weight
            )
        state = replace(state, method_state=method_state, chains=posterior.chains, drift=drift)
        return state, InferenceResult(analysis, posterior, estimate, correction, design_effects)

    def warm(self) -> None:
        """Load or compile the method's kernels, by learning from a few made-up rows."""
        features = np.sin(np.arange(60.0).reshape(20, 3) ** 2)
        rows = Rows(features, np.arange(20.0) % 2, np.ones(20), np.zeros(20))
        priors = ColumnPriors(np.zeros(3, dtype=bool), np.zeros(3, dtype=bool), np.arange(3), np.zeros(3))
        state, _ = self.infer(*self.start(rows, priors, None), np.random.default_rng(0))
        self.infer(*self.merge(state, self.summarise(state, rows, priors), priors), np.random.default_rng(0))

    def _scores(self, batch: RowLikelihood, fitted: Any, context: InferenceContext) -> RowScores | None:
        coefficients = self.method.full_model(fitted, context)
        return None if coefficients is None else RowScores.of(batch, coefficients)

    def _clusterings(self, past: Clusterings | None, rows: Rows, scores: RowScores | None) -> Clusterings | None:
        return self.clusterer.summarise(past or {}, scores, rows.units) if self.clusterer and scores else None

    def _correction(self, state: LearnerState, context: InferenceContext) -> Correction | None:
        if self.clusterer is None or state.clusterings is None:
            return None
        return Correction.of(self.clusterer, state.clusterings, context.free, state.moments.weight, self.family.name)

    def _moments(self, rows: Rows) -> Moments:
        gaussian = self.family.name == "gaussian"
        return Moments.of(replace(rows, outcome=rows.outcome - rows.offsets) if gaussian else rows)

    def _analyse(self, moments: Moments, centre: Vector, chains: Mask | None, priors: ColumnPriors) -> ColumnAnalysis:
        constant = constant_columns(moments)
        excluded = constant[:-1] | priors.masked
        duplicate_of = duplicates(moments, ~excluded, priors.forced)
        if duplicate_of:
            excluded[list(duplicate_of)] = True
        space, columns, free = self._space(priors, excluded, None if chains is None else chains[0])
        precision, moments = self.prior.precision(moments, priors.terms), moments.checked(columns)
        context = InferenceContext(moments, centre, precision, space, free, chains, terms=priors.terms)
        return ColumnAnalysis(context, constant, duplicate_of)

    def _space(self, priors: ColumnPriors, excluded: Mask, best: Mask | None) -> tuple[ModelSpace, Indices, Indices]:
        """The model space, the columns that are not excluded, and their coefficients with the intercept."""
        key = self.prior, excluded.tobytes(), best.tobytes() if priors.terms and best is not None else None
        if key not in priors.last_space:
            columns = np.flatnonzero(~excluded)
            priors.last_space.clear()
            priors.last_space[key] = self.prior.space(priors, excluded, best), columns, with_intercept(columns)
        return priors.last_space[key]
