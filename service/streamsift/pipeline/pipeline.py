"""The stages of a batch: decode, encode, summarise, merge and infer."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from streamsift.compiling.background import Warm, compile_ahead, warm_all
from streamsift.data.batches import Batch, TableBatch
from streamsift.data.event_labels import JoinKeys, Labeller
from streamsift.errors import InputError, StateError
from streamsift.features.encoder import EncodedBatch, Encoder
from streamsift.features.label_runs import LabelRuns
from streamsift.features.schema.definition import Schema
from streamsift.inference.learner import ColumnAnalysis, LearnerState
from streamsift.inference.limits import CapacityError
from streamsift.inference.quantiles import QuantileSketch
from streamsift.inference.rows import Rows
from streamsift.inference.search.warming import warm_scans, warms_for
from streamsift.pipeline import warmup
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.counting import quantiles_of, with_positives, with_quantiles
from streamsift.pipeline.driver_changes import with_changes
from streamsift.pipeline.fingerprint import check_fingerprint, fingerprint
from streamsift.pipeline.late_counts import with_late_counts
from streamsift.pipeline.reshaping import faded_levels, with_new_columns
from streamsift.pipeline.scoring import BatchScores, null_model_of, score
from streamsift.pipeline.setup import (
    MAX_THOROUGH_SKETCH_COLUMNS,
    learner_for,
    stored_settings,
    with_method,
    with_method_limits,
)
from streamsift.pipeline.stages import (
    BatchResult,
    DecodedEvents,
    EncodedEvents,
    Exclusions,
    MergedBatch,
    SummarisedBatch,
    nothing_accepted,
    timed,
)
from streamsift.pipeline.terms.rounds import TermSearch
from streamsift.pipeline.terms.screener import Screener
from streamsift.pipeline.update_builder import build_update
from streamsift.settings import Settings
from streamsift.state import ModelState, SourcePosition, State
from streamsift.state.format import RESTORE

# A new model that has rejected this many events and accepted none is set up wrongly.
MAX_FIRST_REJECTS = 300


@contextmanager
def _inference_errors_explained() -> Iterator[None]:
    try:
        yield
    except CapacityError as error:
        raise InputError(str(error)) from None
    except (np.linalg.LinAlgError, ValidationError) as error:  # An update holds only finite numbers.
        raise StateError(
            f"The model's statistics give no finite result, so the state may be damaged. {RESTORE}"
        ) from error


class Pipeline:
    """The stages, each a pure function: the same state and batch always give the same next state."""

    def __init__(self, settings: Settings) -> None:
        self._given, self._stored_settings = settings, stored_settings(settings)
        self._kept_fields: tuple[str, ...] = ()
        self._limited = with_method_limits(settings)
        self._encoder = Encoder(self._limited)
        self._last_index: ColumnIndex | None = None
        self._method = ""
        self._use_method("sketch" if settings.model.chooses_method else settings.model.method)

    def new_state(self) -> State:
        model = ModelState(fingerprint(self._settings), self._stored_settings)
        return State(self._settings.name, epoch=time.time_ns() // 1_000_000, model=model)

    def check(self, state: State) -> None:
        """Raise StateError if the settings do not fit a stored state."""
        self._follow(state.model)
        check_fingerprint(self._settings, state)
        if state.model.warmup is None and state.model.schema is not None:
            self._encoder.check(state.model.schema)

    def warm(self) -> None:
        """Load or compile now every kernel that a batch could otherwise have to wait for."""
        # The search takes about as long to compile as all the rest, for which a second process must first start.
        warms = [*self._search_warms(), *self._other_warms()]
        compile_ahead(warms[1:] or warms)
        warm_all(warms)

    def _search_warms(self) -> list[Warm]:
        return [] if self._settings.is_baseline else warms_for(self._settings.sampler)

    def _other_warms(self) -> list[Warm]:
        return [self._learner.warm, QuantileSketch.warm, *self._screener.warms()]

    def process(
        self, state: State, batch: Batch, held_back: BatchResult | None = None, labeller: Labeller | None = None
    ) -> BatchResult:
        """All the stages, for a caller that shares its state with no one."""
        if self._search_warms():
            compile_ahead([warm_scans])  # A batch needs it last, and compiles the rest on its way there.
        summary = self.summarise(self.encode(state, self.decode(batch, held_back, labeller)))
        return self.infer(self.merge(state, summary, state.position))

    def decode(
        self, batch: Batch, held_back: BatchResult | None = None, labeller: Labeller | None = None
    ) -> DecodedEvents:
        """`held_back` is the last result, if it had no update. A `labeller` is called once, for the events' labels."""
        started = time.perf_counter()
        excluded = Exclusions(list(batch.rejects) if isinstance(batch, TableBatch) else [])
        if held_back is not None:
            earlier = Exclusions([*held_back.rejects, *held_back.provisional_rejects], Counter(held_back.skipped))
            excluded = earlier + excluded
        decoded = self._encoder.decode(batch, labeller)
        return DecodedEvents(batch, self._kept_fields, decoded, excluded, timed({}, "decode", started))

    def join_keys(self, batch: Batch) -> JoinKeys:
        """For a worker that must know the events' times before it can say which are ready."""
        return self._encoder.join_keys(batch)

    def encode(self, state: State, events: DecodedEvents) -> EncodedEvents:
        """The events as rows of the state's columns, and of those that they add."""
        self._follow(state.model)
        started, model, events = time.perf_counter(), state.model, self._decoded_for(state.model, events)
        events = replace(events, excluded=events.excluded + Exclusions(anomalies=events.batch.anomalies))
        if model.warmup is not None:
            return self._replay(state, events)
        assert model.schema is not None
        assert model.learner is not None
        moments = model.learner.moments
        encoded = self._encoder.encode(model.schema, events.batch, moments.lowest[:-1], moments.highest[:-1])
        excluded, seconds = events.excluded + _exclusions(encoded), timed(events.seconds, "decode", started)
        return EncodedEvents(state, model, encoded.schema, _rows(encoded), excluded, seconds)

    @_inference_errors_explained()
    def summarise(self, events: EncodedEvents) -> SummarisedBatch:
        """Up to here, workers run in parallel."""
        started, base, rows = time.perf_counter(), events.base, events.rows
        index, family = self._index(events.schema), self._learner.family
        learner = base.learner and with_new_columns(self._learner, base.learner, index)
        if not len(rows):
            return SummarisedBatch(events, learner, None, BatchScores(), timed(events.seconds, "summarise", started))
        if events.decays is not None:
            rows = replace(rows, weights=rows.weights * events.decays)
        if learner is None:
            schema, rows = self._screener.in_warmup(events.schema, rows)
            index, statistics = self._index(schema), None
            learner, analysis = self._learner.start(rows, index.priors, self._earlier_fit(events, index))
            events = replace(events, schema=schema, rows=replace(events.rows, features=rows.features))
            row_scores, round_sums = self._learner.scores(rows, learner.method_state, analysis.context), None
            metrics = score(events.state, index, events.rows[events.first_new_row :], family)
        else:
            statistics, row_scores = self._learner.summarise(learner, rows, index.priors), None
            round_sums = self._screener.measure(base, events.schema, statistics.scores)
            metrics = score(events.state, index, rows, family)
        needs_null_model = self._settings.offset is not None and family.name != "gaussian"
        scores = BatchScores(metrics, null_model_of(rows, base.null_model, family) if needs_null_model else None)
        quantiles = quantiles_of(rows, index, base.n_events)
        seconds = timed(events.seconds, "summarise", started)
        return SummarisedBatch(events, learner, statistics, scores, seconds, quantiles, round_sums, row_scores)

    @_inference_errors_explained()
    def merge(self, state: State, summary: SummarisedBatch, position: SourcePosition) -> MergedBatch:
        """Add a summary to a state for which `can_merge_into` holds. `position` is the one after the batch."""
        started, events, index = time.perf_counter(), summary.events, self._index(summary.events.schema)
        base, learner = events.base, summary.learner
        if state.model is not events.state.model:  # Another worker has committed since.
            base = state.model
            learner = base.learner and with_new_columns(self._learner, base.learner, index)
        if learner is None:
            return MergedBatch(events, state, None, 0, summary.seconds)
        if summary.statistics is None:
            analysis = self._learner.analyse(learner, index.priors)
        else:
            learner, analysis = self._learner.merge(learner, summary.statistics, index.priors)
        base = with_late_counts(base, index, events.rows, self._learner.decay(len(events.rows)))
        if base.learner is not None:
            before, (index, learner, analysis) = index, self._without_faded_levels(index, learner, analysis)
            base = base if index is before else replace(base, screening=None)
        excluded = events.excluded + events.provisional
        outcome = events.rows.outcome[events.first_new_row :]
        decay, order_matters = self._learner.decay(len(outcome)), self._settings.family != "gaussian"
        base = with_quantiles(base, summary.quantiles, decay)
        if self._settings.family == "logistic":
            base = with_positives(base, events.rows.outcome)
        model = replace(
            summary.scores.added_to(base, decay),
            label_runs=(base.label_runs or LabelRuns()).after(outcome, decay) if order_matters else None,
            settings=self._stored_settings,
            n_events=base.n_events + len(events.rows),
            n_rejected=base.n_rejected + len(excluded.rejects),
            n_skipped=base.n_skipped + excluded.skipped.total(),
            anomalies=dict(Counter(base.anomalies) + excluded.anomalies),
            schema=index.schema,
            learner=learner,
        )
        if base.learner is None:
            model = self._screener.after_warmup(model, index, summary.row_scores, state.update)
        else:
            model = self._screener.advance(model, index, summary.round_sums, state.update)
        if model.schema is not index.schema and model.schema is not None and model.learner is not None:
            analysis = self._learner.analyse(model.learner, self._index(model.schema).priors)
        merged = replace(state, name=self._settings.name, sequence=state.sequence + 1, model=model, position=position)
        accepted = max(model.n_events - state.model.n_events, 0)
        return MergedBatch(events, merged, analysis, accepted, timed(summary.seconds, "merge", started))

    @_inference_errors_explained()
    def infer(self, merged: MergedBatch) -> BatchResult:
        """Search the models, estimate the coefficients, and build the update."""
        started, state, events = time.perf_counter(), merged.state, merged.events
        if merged.analysis is None:
            return _held_back(merged)
        assert state.model.schema is not None
        assert state.model.learner is not None
        rng = np.random.default_rng([self._settings.seed, state.sequence])
        index = self._index(state.model.schema)
        learner, inferred = self._learner.infer(state.model.learner, merged.analysis, rng)
        if index.priors.terms is not None and state.model.learner.chains is None:  # The priors follow the best model.
            learner, inferred = self._learner.infer(learner, self._learner.analyse(learner, index.priors), rng)
        update = build_update(self._settings, index, state, learner, inferred)
        update, drivers = with_changes(index, update, state.model.drivers)
        return BatchResult(
            replace(state, model=replace(state.model, learner=learner, drivers=drivers), update=update),
            update,
            events.excluded.rejects,
            events.provisional.rejects,
            dict(events.excluded.skipped),
            merged.accepted,
            timed(merged.seconds, "search", started),
        )

    def _follow(self, model: ModelState) -> None:
        """Where the method is ours to choose, a model that has left the warm-up keeps the one that it has."""
        if not self._given.model.chooses_method:
            return
        limited = self._given
        if model.warmup is None and (method := model.fingerprint["method"]) in ("sketch", "changing"):
            self._use_method(method)
            limited = with_method_limits(with_method(self._given, method))
        if limited.events.max_columns != self._limited.events.max_columns:
            self._limited, self._encoder = limited, Encoder(limited, self._kept_fields)

    def _use_method(self, method: str) -> None:
        if method == self._method:
            return
        settings = with_method_limits(with_method(self._given, method))
        self._method, self._settings, self._learner = method, settings.model, learner_for(settings.model)
        self._screener = Screener(TermSearch(self._settings, self._learner, self._index, settings.events.max_columns))

    def _decoded_for(self, model: ModelState, events: DecodedEvents) -> DecodedEvents:
        """The first batch after a model from format 1 is loaded is decoded again, under that model's names."""
        if model.kept_fields != self._kept_fields:
            self._encoder, self._kept_fields = Encoder(self._limited, model.kept_fields), model.kept_fields
        if events.kept_fields == model.kept_fields:
            return events
        batch = self._encoder.decode(events.source, events.batch.labeller)
        return replace(events, kept_fields=model.kept_fields, batch=batch)

    def _replay(self, state: State, events: DecodedEvents) -> EncodedEvents:
        """In the warm-up: an empty model, and every buffered event under a schema that is inferred afresh."""
        started, new = time.perf_counter(), self._encoder.buffer(events.batch, isinstance(events.source, TableBatch))
        base, buffer = warmup.replay(state.model, new.buffered)
        encoded, next_buffer = warmup.encode(buffer, self._settings, self._encoder)
        if self._given.model.chooses_method:
            self._use_method("sketch" if len(encoded.schema.columns) <= MAX_THOROUGH_SKETCH_COLUMNS else "changing")
        excluded, provisional = events.excluded + Exclusions(new.rejects, Counter(new.skipped)), _exclusions(encoded)
        if next_buffer is None:
            excluded, provisional = provisional + excluded, Exclusions()
        return EncodedEvents(
            state,
            replace(base, fingerprint=fingerprint(self._settings), warmup=next_buffer),
            encoded.schema,
            _rows(encoded),
            excluded,
            timed(events.seconds, "decode", started),
            provisional,
            first_new_row=int(np.searchsorted(encoded.positions, len(buffer.events) - len(new.buffered))),
            decays=warmup.decays(buffer, encoded, self._learner.decay) if buffer.events else None,
        )

    def _earlier_fit(self, events: EncodedEvents, index: ColumnIndex) -> LearnerState | None:
        """The warm-up's last fit, if it had the same columns and the same method."""
        before = events.state.model
        same_columns = before.schema is not None and list(before.schema.columns) == index.names
        return before.learner if same_columns and before.fingerprint == events.base.fingerprint else None

    def _without_faded_levels(
        self, index: ColumnIndex, learner: LearnerState, analysis: ColumnAnalysis
    ) -> tuple[ColumnIndex, LearnerState, ColumnAnalysis]:
        half_life = self._settings.half_life_events
        if half_life is None or not (faded := faded_levels(learner, index, half_life)).any():
            return index, learner, analysis
        places, index = index.places, self._index(index.schema.without(index.named(faded)))
        learner = self._learner.reshape(
            learner, np.array([places[name] for name in index.names], np.int64), np.zeros(0)
        )
        return index, learner, self._learner.analyse(learner, index.priors)

    def _index(self, schema: Schema) -> ColumnIndex:
        last = self._last_index
        if last is None or last.schema != schema:
            last = self._last_index = ColumnIndex.of(schema, self._settings, self._encoder)
        return last


def _rows(encoded: EncodedBatch) -> Rows:
    return Rows(encoded.features, encoded.outcome, encoded.weights, encoded.offsets, encoded.units)


def _exclusions(encoded: EncodedBatch) -> Exclusions:
    return Exclusions(encoded.rejects, Counter(encoded.skipped))


def _held_back(merged: MergedBatch) -> BatchResult:
    excluded, provisional = merged.events.excluded, merged.events.provisional
    skipped = dict(excluded.skipped + provisional.skipped)
    result = BatchResult(merged.state, None, excluded.rejects, provisional.rejects, skipped, 0, merged.seconds)
    if merged.state.sequence or len(excluded.rejects) + len(provisional.rejects) >= MAX_FIRST_REJECTS:
        raise nothing_accepted(result)
    return result
