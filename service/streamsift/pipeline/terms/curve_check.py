"""With no steps on offer, the same score tests on stretches of the stream say whether a clear curve is being missed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamsift.errors import listed
from streamsift.features.schema.definition import Schema
from streamsift.features.terms.candidates import Candidates
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.terms.measuring import RoundSums, column_summary
from streamsift.pipeline.terms.rounds import passes_checkpoint, with_sums
from streamsift.pipeline.terms.shortlist import ScoreTests
from streamsift.pipeline.warnings import MAX_FIELDS
from streamsift.state import ModelState
from streamsift.state.screening import ScreeningRound
from streamsift.update import Update
from streamsift.update_warning import UpdateWarning

# A curve is clear if its χ² is above the first number, and the second for each event: it must be sure, and matter.
CLEAR_CURVE, CLEAR_CURVE_PER_EVENT = 30.0, 0.001
# A round has this many events. Its sums are in every commit, so a pause follows: so many times the stream so far.
ROUND_EVENTS, PAUSE_FACTOR, LONGEST_PAUSE = 20_000, 4, 300_000


def is_paused(screening: ScreeningRound) -> bool:
    return not screening.candidates.cuts


def new_check(state: ModelState, index: ColumnIndex, turn: int, curved: tuple[str, ...]) -> ScreeningRound:
    assert state.learner is not None
    assert state.quantiles is not None
    summary = column_summary(index, state.learner.moments, np.zeros(len(index.names), bool), state.quantiles)
    return ScreeningRound(state.n_events, turn, (), Candidates.for_curves(index.schema, summary), curved=curved)


def advance_check(
    state: ModelState, index: ColumnIndex, batch: RoundSums | None, last: Update | None
) -> ScreeningRound:
    """A curve stays named until the end of a round in which it did not show."""
    if state.screening is None:
        return new_check(state, index, 0, ())
    if is_paused(pause := state.screening):
        is_over = state.n_events >= pause.start + min(PAUSE_FACTOR * pause.start, LONGEST_PAUSE)
        return new_check(state, index, pause.turn + 1, pause.curved) if is_over else pause
    screening = with_sums(state.screening, batch)
    if screening.sums is None or batch is None:
        return screening
    seen = screening.sums.n_events
    if not passes_checkpoint(seen, batch.sums.n_events, ROUND_EVENTS if screening.turn else max(seen, 8)):
        return screening
    # The schema is left out, since any steps that it has from earlier settings are not in the model.
    effects = {name: field.design_effect for name, field in last.fields.items()} if last else {}
    best = ScoreTests(Schema(), screening.candidates, screening.sums, effects).step_statistics().max(axis=1, initial=0)
    fields, limit = list(screening.candidates.cuts), max(CLEAR_CURVE, CLEAR_CURVE_PER_EVENT * seen)
    curved = tuple(fields[at] for at in np.argsort(-best, kind="stable").tolist() if best[at] > limit)
    if seen >= ROUND_EVENTS:
        return ScreeningRound(state.n_events, screening.turn, (), Candidates({}, (), ()), curved=curved)
    return replace(screening, curved=tuple(dict.fromkeys([*curved, *screening.curved])))


def curve_warning(state: ModelState, index: ColumnIndex) -> Iterator[UpdateWarning]:
    used = set(index.field_columns.names)
    if state.screening and (fields := [field for field in state.screening.curved if field in used]):
        yield UpdateWarning(
            code="terms-missed",
            message=f"The effect of {listed(fields)} is clearly no straight line, and this model sees only straight "
            "lines, so it may miss or understate it. Use --thorough (model.thorough), or add steps to model.terms.",
            fields=fields[:MAX_FIELDS],
        )
