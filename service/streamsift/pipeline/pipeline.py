"""Decode, encode and summarise a batch; then merge it, search, and estimate."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from streamsift.data.batches import Batch
from streamsift.errors import InputError
from streamsift.features.buffer import BufferedEvent
from streamsift.features.encoder import EncodedBatch, Encoder
from streamsift.features.schema.definition import Schema
from streamsift.inference.learner import ColumnAnalysis, LearnerState
from streamsift.inference.limits import CapacityError
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.inference.rows import Rows
from streamsift.pipeline import warmup
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.fingerprint import check_fingerprint, fingerprint
from streamsift.pipeline.scoring import score
from streamsift.pipeline.setup import learner_for, stored_settings, with_method_limits
from streamsift.pipeline.stages import BatchResult, Prepared, Stopwatch, SummarisedBatch, nothing_accepted
from streamsift.pipeline.update_builder import build_update
from streamsift.settings import Settings
from streamsift.state import State
from streamsift.state.model import Warmup

# A new model that has rejected this many events and accepted none is set up wrongly.
MAX_FIRST_REJECTS = 300
# Under forgetting, a level is retired once all its rows together weigh less than this share of one.
RETIRED_BELOW = 1e-3


class Pipeline:
    """Holds no state of the model: the same state and batch always give the same next state."""

    def __init__(self, settings: Settings) -> None:
        self._model = settings.model
        self._stored_settings = stored_settings(settings)
        self._encoder = Encoder(with_method_limits(settings))
        self._learner = learner_for(settings.model)
        self._last_layout: ColumnIndex | None = None

    def new_state(self) -> State:
        epoch = time.time_ns() // 1_000_000
        return State(self._model.name, epoch, fingerprint(self._model), settings=self._stored_settings)

    def check(self, state: State) -> None:
        """Raise StateError if the settings do not fit a stored state."""
        check_fingerprint(self._model, state)
        if state.warmup is None and state.schema is not None:
            self._encoder.check(state.schema)

    def warm(self) -> None:
        """Load or compile the kernels now, rather than in the first batch."""
        self._encoder.warm()
        self._learner.warm(None if self._model.is_baseline else self._model.sampler)

    def prepare(self, state: State, batch: Batch, unaccepted: BatchResult | None = None) -> Prepared:
        """The half of the work that does not depend on what other workers commit meanwhile."""
        watch = Stopwatch()
        content: SummarisedBatch | list[BufferedEvent]
        if state.warmup is not None:
            with watch("decode"):
                screened = self._encoder.decode_for_buffer(batch)
            content, rejects, skipped = list(screened.buffered), list(screened.rejects), Counter(screened.skipped)
        else:
            assert state.schema is not None
            assert state.learner is not None
            moments = state.learner.moments
            with watch("decode"):
                encoded = self._encoder.encode(state.schema, batch, moments.lowest[:-1], moments.highest[:-1])
            with watch("summarise"), _within_capacity():
                content = self._summarise(state, state.learner, encoded)
            rejects, skipped = list(encoded.rejects), Counter(encoded.skipped)
        if unaccepted is not None:
            rejects = [*unaccepted.rejects, *unaccepted.provisional_rejects, *rejects]
            skipped += unaccepted.skipped
        return Prepared(batch, unaccepted, state, content, rejects, skipped, watch.seconds)

    def apply(self, state: State, prepared: Prepared, offsets: Mapping[int, int] | None = None) -> BatchResult:
        """Merge a prepared batch into a state, which may be newer than the one that it was prepared on."""
        if not _same_coding(state, prepared.state):
            prepared = self.prepare(state, prepared.batch, prepared.unaccepted)
        counted = replace(
            state,
            model=self._model.name,
            fingerprint=fingerprint(self._model) if state.warmup else state.fingerprint,
            settings=self._stored_settings,
            sequence=state.sequence + 1,
            n_rejected=state.n_rejected + len(prepared.rejects),
            n_skipped=state.n_skipped + prepared.skipped.total(),
            offsets={**state.offsets, **(offsets or {})},
        )
        with _within_capacity():
            if isinstance(prepared.content, SummarisedBatch):
                return self._merge(counted, prepared, prepared.content)
            assert state.warmup is not None
            return self._refit(state, counted, prepared, warmup.extended(state.warmup, prepared.content))

    def _summarise(self, state: State, known: LearnerState, encoded: EncodedBatch) -> SummarisedBatch:
        layout, rows = self._layout(encoded.schema), _rows(encoded)
        known = self._grown(known, layout)
        if not len(rows):
            return SummarisedBatch(encoded.schema, known)
        summary = self._learner.summarise(known, rows, layout.priors)
        return SummarisedBatch(
            encoded.schema, known, len(rows), summary, score(state, layout, rows, self._learner.family)
        )

    def _merge(self, state: State, prepared: Prepared, learned: SummarisedBatch) -> BatchResult:
        assert state.learner is not None
        watch, layout = Stopwatch(dict(prepared.seconds)), self._layout(learned.schema)
        with watch("merge"):
            unchanged = state.learner is prepared.state.learner
            known = learned.learner if unchanged else self._grown(state.learner, layout)
            if learned.summary is None:
                survey = self._learner.analysis(known, layout.priors)
            else:
                known, survey = self._learner.merge(known, learned.summary, layout.priors)
            layout, known, survey = self._retire_levels(layout, known, survey)
            metrics = self._metrics(state, learned.metrics, learned.n_events)
            state = replace(state, n_events=state.n_events + learned.n_events, metrics=metrics)
        with watch("search"):
            state = self._infer(state, layout, known, survey)
        return BatchResult(
            state, state.update, prepared.rejects, [], dict(prepared.skipped), learned.n_events, watch.seconds
        )

    def _refit(self, before: State, state: State, prepared: Prepared, kept: Warmup) -> BatchResult:
        watch = Stopwatch(dict(prepared.seconds))
        with watch("decode"):
            encoded, final = warmup.settle(kept, self._model, self._encoder) if kept.events else (None, False)
        if encoded is None or not len(encoded.outcome):
            return _unaccepted(before, prepared, encoded)
        layout, rows = self._layout(encoded.schema), _rows(encoded)
        with watch("summarise"):
            new_rows = rows[
                int(np.searchsorted(encoded.positions, len(before.warmup.events if before.warmup else ()))) :
            ]
            scored = score(before, layout, new_rows, self._learner.family) if len(new_rows) else None
            aged = replace(rows, weights=rows.weights * warmup.ageing(kept, encoded, self._learner))
            alike = before.schema and list(before.schema.columns) == layout.names
            earlier = before.learner if alike and before.fingerprint == state.fingerprint else None
            known, survey = self._learner.start(aged, layout.priors, earlier)
        doubtful, passed_over = len(encoded.rejects), sum(encoded.skipped.values())
        state = replace(
            state,
            warmup=None if final else replace(kept, n_provisional_rejects=doubtful, n_provisional_skips=passed_over),
            n_events=len(rows),
            n_rejected=state.n_rejected + doubtful - kept.n_provisional_rejects,
            n_skipped=state.n_skipped + passed_over - kept.n_provisional_skips,
            metrics=self._metrics(state, scored, len(new_rows)),
        )
        with watch("search"):
            state = self._infer(state, layout, known, survey)
        accepted = max(state.n_events - before.n_events, 0)
        if final:
            rejects, skipped = [*encoded.rejects, *prepared.rejects], dict(prepared.skipped + Counter(encoded.skipped))
            return BatchResult(state, state.update, rejects, [], skipped, accepted, watch.seconds)
        skipped = dict(prepared.skipped)
        return BatchResult(
            state, state.update, prepared.rejects, list(encoded.rejects), skipped, accepted, watch.seconds
        )

    def _infer(self, state: State, layout: ColumnIndex, known: LearnerState, survey: ColumnAnalysis) -> State:
        rng = np.random.default_rng([self._model.seed, state.sequence])
        known, posterior = self._learner.infer(known, survey, rng)
        update = build_update(self._model, layout, state, known, posterior)
        return replace(state, schema=layout.schema, learner=known, update=update)

    def _metrics(self, state: State, scored: PrequentialMetrics | None, n_events: int) -> PrequentialMetrics:
        return state.metrics.merged(scored, self._learner.decay(n_events)) if scored else state.metrics

    def _grown(self, known: LearnerState, layout: ColumnIndex) -> LearnerState:
        size = len(known.centre)
        if size == len(layout.names):
            return known
        constants = np.array([layout.schema.earlier_value(name) for name in layout.names[size:]], dtype=float)
        return self._learner.reshape(known, np.arange(size), constants)

    def _retire_levels(
        self, layout: ColumnIndex, known: LearnerState, survey: ColumnAnalysis
    ) -> tuple[ColumnIndex, LearnerState, ColumnAnalysis]:
        if self._model.half_life_events is None:
            return layout, known, survey
        moments = known.moments
        faded = layout.levels & (moments.means[:-1] < RETIRED_BELOW * np.log(2) / self._model.half_life_events)
        faded &= moments.means[:-1] * moments.weight < RETIRED_BELOW
        if not faded.any():
            return layout, known, survey
        layout = self._layout(layout.schema.without(layout.named(faded)))
        known = self._learner.reshape(known, np.flatnonzero(~faded), np.zeros(0))
        return layout, known, self._learner.analysis(known, layout.priors)

    def _layout(self, schema: Schema) -> ColumnIndex:
        last = self._last_layout
        if last is None or (last.schema is not schema and last.schema != schema):
            last = self._last_layout = ColumnIndex.of(schema, self._model, self._encoder)
        return last


def _rows(encoded: EncodedBatch) -> Rows:
    return Rows(encoded.features, encoded.outcome, encoded.weights, encoded.offsets)


def _same_coding(state: State, other: State) -> bool:
    """Whether a batch that was prepared on one state can be merged into the other."""
    if state is other or (state.warmup is not None and other.warmup is not None):
        return True
    if state.learner is None or other.learner is None or (state.phase, state.epoch) != (other.phase, other.epoch):
        return False
    return state.schema == other.schema and np.array_equal(state.learner.centre, other.learner.centre)


def _unaccepted(state: State, prepared: Prepared, encoded: EncodedBatch | None) -> BatchResult:
    doubtful = list(encoded.rejects) if encoded else []
    skipped = prepared.skipped + Counter(encoded.skipped if encoded else {})
    step = BatchResult(state, None, prepared.rejects, doubtful, dict(skipped), 0, prepared.seconds)
    if state.sequence or len(step.rejects) + len(doubtful) >= MAX_FIRST_REJECTS:
        raise nothing_accepted(step)
    return step


@contextmanager
def _within_capacity() -> Iterator[None]:
    try:
        yield
    except CapacityError as error:
        raise InputError(str(error)) from None
