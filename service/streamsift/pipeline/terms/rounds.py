"""Screening after the warm-up. A round sums the scores, shortlists candidates, tries them together and admits some."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Mask
from streamsift.features.schema.definition import Admission, Schema
from streamsift.features.terms.candidates import Candidates
from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.learner import Learner
from streamsift.inference.screening.sums import TrialSums
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.terms.admission import (
    ADMITTED_ABOVE,
    AdmittedTerm,
    TrialRegression,
    admitted_terms,
    with_terms,
)
from streamsift.pipeline.terms.measuring import CandidateReader, RoundSums, column_summary, term_values
from streamsift.pipeline.terms.shortlist import ScoreTests
from streamsift.settings.model import ModelSettings
from streamsift.state import ModelState
from streamsift.state.screening import ScreeningRound
from streamsift.update import Update

MAX_TERMS = 150
TERMS_PER_ROUND = 16
# A round lasts for this share of the events before it, within limits. The upper one lets a new effect show quickly.
ROUND_SHARE, SHORTEST_ROUND, LONGEST_ROUND = 0.5, 1_500, 60_000
# The trial takes this share of a round, and at least this many events, and this many for each column.
TRIAL_SHARE, SHORTEST_TRIAL, TRIAL_PER_COLUMN = 0.25, 600, 5
# A candidate whose χ² is this far above the usual limit goes on trial at once.
CLEAR_MARGIN = 20.0
# A late term's prior gets back the evidence that chose it, up to this. It must still pass the BIC on new events.
MAX_LATE_LOG_ODDS = -1.0
RETIRED_BELOW = 0.03


@dataclass(frozen=True)
class TermSearch:
    """The steps of screening, as pure functions of a model's state."""

    model: ModelSettings
    learner: Learner
    index_of: Callable[[Schema], ColumnIndex]
    max_columns: int

    def room(self, schema: Schema) -> int:
        return max(min(MAX_TERMS - len(schema.admissions), self.max_columns - len(schema.columns)), 0)

    def measure(self, screening: ScreeningRound, reader: CandidateReader, rows: RowScores) -> RoundSums:
        trial = None
        if screening.shortlist:
            trial = TrialSums.of(rows, term_values(screening.shortlist, reader.schema, rows.features))
        return RoundSums(screening, reader.sums(rows), trial)

    def advance(self, state: ModelState, batch: RoundSums | None, last: Update | None) -> ModelState:
        """`state` holds the batch already, and `last` is the update before it."""
        schema = state.schema
        assert schema is not None
        if state.screening is None:
            return self._new_round(state, last, 0)
        screening = with_sums(state.screening, batch)
        state = replace(state, screening=screening)
        if screening.sums is None or batch is None or not screening.is_same_stage(batch.based_on):
            return state
        effects = {name: field.design_effect for name, field in last.fields.items()} if last else {}
        tests = ScoreTests(schema, screening.candidates, screening.sums, effects)
        length, seen = self._length(screening), screening.sums.n_events
        trial_length = max(SHORTEST_TRIAL, TRIAL_PER_COLUMN * len(schema.columns), TRIAL_SHARE * min(seen, length))
        if screening.trial is not None:
            if screening.trial.n_events < trial_length:
                return state
            return self._after_trial(state, tests, last, may_wait=screening.trial.n_events < length)
        if screening.shortlist or not passes_checkpoint(seen, batch.sums.n_events, length):
            return state
        is_due = seen + trial_length >= length
        if self.room(schema) and (is_due or tests.shortlist(CLEAR_MARGIN)) and (shortlist := tests.shortlist()):
            return replace(state, screening=replace(screening, shortlist=shortlist))
        return self._new_round(state, last, screening.turn + 1) if seen >= length else state

    def _length(self, screening: ScreeningRound) -> float:
        longest = min(LONGEST_ROUND, 2 * (self.model.half_life_events or LONGEST_ROUND))
        return max(min(ROUND_SHARE * screening.start, longest), SHORTEST_ROUND)

    def _after_trial(self, state: ModelState, tests: ScoreTests, last: Update | None, may_wait: bool) -> ModelState:
        schema, learner, screening = state.schema, state.learner, state.screening
        assert schema is not None
        assert learner is not None
        assert screening is not None
        assert screening.trial is not None
        regression = TrialRegression(self.index_of(schema), learner, screening.trial)
        known = np.array([regression.knows_past(term) for term in screening.shortlist])
        most = min(TERMS_PER_ROUND, self.room(schema))
        context = self.learner.analyse(learner, self.index_of(schema).priors).context
        mode = self.learner.method.full_model(learner.method_state, context)
        assert mode is not None
        admitted = admitted_terms(tests, screening.shortlist, screening.trial, (mode, regression.given), known, most)
        if not admitted and may_wait and not known.all():
            return state
        if admitted:
            terms = {each.term: Admission(_late_log_odds(each, tests), state.n_events) for each in admitted}
            learner = self.learner.extend(learner, regression.projection(admitted))
            state = replace(state, schema=with_terms(schema, terms), learner=learner)
        return self._new_round(state, last, screening.turn + 1)

    def _new_round(self, state: ModelState, last: Update | None, turn: int) -> ModelState:
        state = self._without_useless_terms(state, last)
        assert state.schema is not None
        assert state.learner is not None
        assert state.quantiles is not None
        index, selected = self.index_of(state.schema), {*last.mpm, *last.coefficients} if last else set()
        is_selected = np.array([name in selected for name in index.names], bool)
        summary = column_summary(index, state.learner.moments, is_selected, state.quantiles)
        candidates = Candidates.of(state.schema, summary, self.model.offers("step"), self.model.offers("pair"), turn)
        return replace(state, screening=ScreeningRound(state.n_events, turn, self.model.screened_kinds, candidates))

    def _without_useless_terms(self, state: ModelState, last: Update | None) -> ModelState:
        """To retire a term is to fix its coefficient at 0, which is exact."""
        assert state.schema is not None
        assert state.learner is not None
        if last is None or state.screening is None:
            return state
        index = self.index_of(state.schema)
        retired: Mask = np.zeros(len(index.names), bool)
        for name, admission in state.schema.admissions.items():
            # It has had at least the events of the round that chose it, twice over.
            is_tested = state.n_events - admission.since_event >= min(admission.since_event, 2 * LONGEST_ROUND)
            is_unlikely = last.inclusion_probabilities.get(name, 1.0) < RETIRED_BELOW and name not in last.coefficients
            retired[index.places[name]] = is_tested and is_unlikely
        if not retired.any():
            return state
        learner = self.learner.reshape(state.learner, np.flatnonzero(~retired), np.zeros(0))
        return replace(state, schema=state.schema.without(index.named(retired)), learner=learner)


def with_sums(screening: ScreeningRound, batch: RoundSums | None) -> ScreeningRound:
    """A batch that was measured for an earlier stage, while another worker moved on, is left out."""
    if batch is None or not screening.is_same_stage(batch.based_on):
        return screening
    sums = batch.sums if screening.sums is None else screening.sums + batch.sums
    trial = batch.trial if screening.trial is None or batch.trial is None else screening.trial + batch.trial
    return replace(screening, sums=sums, trial=trial)


def passes_checkpoint(seen: int, added: int, length: float) -> bool:
    """The tests are looked at eight times in a round, and not after every batch."""
    interval = max(int(length) // 8, 1)
    return seen >= length or seen // interval > (seen - added) // interval


def _late_log_odds(admitted: AdmittedTerm, tests: ScoreTests) -> float:
    """Where units recur, later events repeat the chance that chose the term, so it pays in full."""
    if tests.design_effect(admitted.term) > 2:
        return admitted.log_odds
    return min(admitted.log_odds + (admitted.statistic - ADMITTED_ABOVE) / 2, MAX_LATE_LOG_ODDS)
