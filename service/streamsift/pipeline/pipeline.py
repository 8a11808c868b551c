"""Decode, encode and summarise a batch; then merge it, search, and estimate."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from streamsift.errors import InputError
from streamsift.events.batches import Batch
from streamsift.events.encoder import Encoded, Encoder
from streamsift.events.kept import Kept
from streamsift.events.schema import Schema
from streamsift.inference.learner import Knowledge, Survey
from streamsift.inference.limits import CapacityError
from streamsift.inference.rows import Rows
from streamsift.inference.scorecard import Scorecard
from streamsift.pipeline import warmup
from streamsift.pipeline.announcement import announce
from streamsift.pipeline.fingerprint import check_fingerprint, fingerprint
from streamsift.pipeline.layout import Layout
from streamsift.pipeline.scoring import score
from streamsift.pipeline.setup import learner_for, stored_settings, with_method_limits
from streamsift.pipeline.steps import Learned, Prepared, Step, Stopwatch, nothing_accepted
from streamsift.settings import Settings
from streamsift.state import State
from streamsift.state.model import Warmup

# A new model that has rejected this many events and accepted none is set up wrongly.
MOST_FIRST_REJECTS = 300
# Under forgetting, a level is retired once all its rows together weigh less than this share of one.
RETIRED_BELOW = 1e-3


class Pipeline:
    """Holds no state of the model: the same state and batch always give the same next state."""

    def __init__(self, settings: Settings) -> None:
        self._model = settings.model
        self._stored_settings = stored_settings(settings)
        self._encoder = Encoder(with_method_limits(settings))
        self._learner = learner_for(settings.model)
        self._last_layout: Layout | None = None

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

    def prepare(self, state: State, batch: Batch, unaccepted: Step | None = None) -> Prepared:
        """The half of the work that does not depend on what other workers commit meanwhile."""
        watch = Stopwatch()
        content: Learned | list[Kept]
        if state.warmup is not None:
            with watch("decode"):
                screened = self._encoder.screen(batch)
            content, rejects, skipped = list(screened.kept), list(screened.rejects), Counter(screened.skipped)
        else:
            assert state.schema is not None
            assert state.knowledge is not None
            moments = state.knowledge.moments
            with watch("decode"):
                encoded = self._encoder.encode(state.schema, batch, moments.lowest[:-1], moments.highest[:-1])
            with watch("summarise"), _within_capacity():
                content = self._summarise(state, state.knowledge, encoded)
            rejects, skipped = list(encoded.rejects), Counter(encoded.skipped)
        if unaccepted is not None:
            rejects = [*unaccepted.rejects, *unaccepted.provisional_rejects, *rejects]
            skipped += unaccepted.skipped
        return Prepared(batch, unaccepted, state, content, rejects, skipped, watch.seconds)

    def apply(self, state: State, prepared: Prepared, offsets: Mapping[int, int] | None = None) -> Step:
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
            if isinstance(prepared.content, Learned):
                return self._merge(counted, prepared, prepared.content)
            assert state.warmup is not None
            return self._refit(state, counted, prepared, warmup.extended(state.warmup, prepared.content))

    def _summarise(self, state: State, known: Knowledge, encoded: Encoded) -> Learned:
        layout, rows = self._layout(encoded.schema), _rows(encoded)
        known = self._grown(known, layout)
        if not len(rows):
            return Learned(encoded.schema, known)
        summary = self._learner.summarise(known, rows, layout.roles)
        return Learned(encoded.schema, known, len(rows), summary, score(state, layout, rows, self._learner.family))

    def _merge(self, state: State, prepared: Prepared, learned: Learned) -> Step:
        assert state.knowledge is not None
        watch, layout = Stopwatch(dict(prepared.seconds)), self._layout(learned.schema)
        with watch("merge"):
            unchanged = state.knowledge is prepared.state.knowledge
            known = learned.knowledge if unchanged else self._grown(state.knowledge, layout)
            if learned.summary is None:
                survey = self._learner.survey(known, layout.roles)
            else:
                known, survey = self._learner.merge(known, learned.summary, layout.roles)
            layout, known, survey = self._retire_levels(layout, known, survey)
            scorecard = self._scorecard(state, learned.scorecard, learned.n_events)
            state = replace(state, n_events=state.n_events + learned.n_events, scorecard=scorecard)
        with watch("search"):
            state = self._infer(state, layout, known, survey)
        return Step(state, state.update, prepared.rejects, [], dict(prepared.skipped), learned.n_events, watch.seconds)

    def _refit(self, before: State, state: State, prepared: Prepared, kept: Warmup) -> Step:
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
            earlier = before.knowledge if alike and before.fingerprint == state.fingerprint else None
            known, survey = self._learner.start(aged, layout.roles, earlier)
        doubtful, passed_over = len(encoded.rejects), sum(encoded.skipped.values())
        state = replace(
            state,
            warmup=None if final else replace(kept, n_doubtful=doubtful, n_passed_over=passed_over),
            n_events=len(rows),
            n_rejected=state.n_rejected + doubtful - kept.n_doubtful,
            n_skipped=state.n_skipped + passed_over - kept.n_passed_over,
            scorecard=self._scorecard(state, scored, len(new_rows)),
        )
        with watch("search"):
            state = self._infer(state, layout, known, survey)
        accepted = max(state.n_events - before.n_events, 0)
        if final:
            rejects, skipped = [*encoded.rejects, *prepared.rejects], dict(prepared.skipped + Counter(encoded.skipped))
            return Step(state, state.update, rejects, [], skipped, accepted, watch.seconds)
        skipped = dict(prepared.skipped)
        return Step(state, state.update, prepared.rejects, list(encoded.rejects), skipped, accepted, watch.seconds)

    def _infer(self, state: State, layout: Layout, known: Knowledge, survey: Survey) -> State:
        rng = np.random.default_rng([self._model.seed, state.sequence])
        known, posterior = self._learner.infer(known, survey, rng)
        update = announce(self._model, layout, state, known, posterior)
        return replace(state, schema=layout.schema, knowledge=known, update=update)

    def _scorecard(self, state: State, scored: Scorecard | None, n_events: int) -> Scorecard:
        return state.scorecard.merged(scored, self._learner.decay(n_events)) if scored else state.scorecard

    def _grown(self, known: Knowledge, layout: Layout) -> Knowledge:
        size = len(known.centre)
        if size == len(layout.names):
            return known
        constants = np.array([layout.schema.earlier_value(name) for name in layout.names[size:]], dtype=float)
        return self._learner.reshape(known, np.arange(size), constants)

    def _retire_levels(self, layout: Layout, known: Knowledge, survey: Survey) -> tuple[Layout, Knowledge, Survey]:
        if self._model.half_life_events is None:
            return layout, known, survey
        moments = known.moments
        faded = layout.levels & (moments.means[:-1] < RETIRED_BELOW * np.log(2) / self._model.half_life_events)
        faded &= moments.means[:-1] * moments.weight < RETIRED_BELOW
        if not faded.any():
            return layout, known, survey
        layout = self._layout(layout.schema.without(layout.named(faded)))
        known = self._learner.reshape(known, np.flatnonzero(~faded), np.zeros(0))
        return layout, known, self._learner.survey(known, layout.roles)

    def _layout(self, schema: Schema) -> Layout:
        last = self._last_layout
        if last is None or (last.schema is not schema and last.schema != schema):
            last = self._last_layout = Layout.of(schema, self._model, self._encoder)
        return last


def _rows(encoded: Encoded) -> Rows:
    return Rows(encoded.features, encoded.outcome, encoded.weights, encoded.offsets)


def _same_coding(state: State, other: State) -> bool:
    """Whether a batch that was prepared on one state can be merged into the other."""
    if state is other or (state.warmup is not None and other.warmup is not None):
        return True
    if state.knowledge is None or other.knowledge is None or (state.phase, state.epoch) != (other.phase, other.epoch):
        return False
    return state.schema == other.schema and np.array_equal(state.knowledge.centre, other.knowledge.centre)


def _unaccepted(state: State, prepared: Prepared, encoded: Encoded | None) -> Step:
    doubtful = list(encoded.rejects) if encoded else []
    skipped = prepared.skipped + Counter(encoded.skipped if encoded else {})
    step = Step(state, None, prepared.rejects, doubtful, dict(skipped), 0, prepared.seconds)
    if state.sequence or len(step.rejects) + len(doubtful) >= MOST_FIRST_REJECTS:
        raise nothing_accepted(step)
    return step


@contextmanager
def _within_capacity() -> Iterator[None]:
    try:
        yield
    except CapacityError as error:
        raise InputError(str(error)) from None
