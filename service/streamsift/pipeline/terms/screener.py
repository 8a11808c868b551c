"""What the pipeline asks of the search for terms, whichever terms the settings offer."""

from dataclasses import replace

from streamsift.compiling.background import Warm
from streamsift.features.schema.definition import Schema
from streamsift.features.terms.factors import FactorReader
from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.rows import Rows
from streamsift.inference.screening.sums import StepGrid
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.terms.curve_check import advance_check, is_paused, new_check
from streamsift.pipeline.terms.in_warmup import with_chosen_terms
from streamsift.pipeline.terms.measuring import CandidateReader, RoundSums
from streamsift.pipeline.terms.rounds import TermSearch
from streamsift.state import ModelState
from streamsift.state.screening import ScreeningRound
from streamsift.update import Update


class Screener:
    """Looks for steps and pairs; or, if neither is offered, only checks for curves. The paper's method does neither."""

    def __init__(self, search: TermSearch) -> None:
        model, self._search = search.model, search
        self._admits = bool(model.screened_kinds)
        self._checks = not self._admits and not model.is_baseline and not model.is_published_algorithm
        self._reader: CandidateReader | None = None

    def warms(self) -> list[Warm]:
        return [StepGrid.warm, FactorReader.warm] if self._admits else [StepGrid.warm] if self._checks else []

    def in_warmup(self, schema: Schema, rows: Rows) -> tuple[Schema, Rows]:
        if not self._admits:
            return schema, rows
        search = self._search
        return with_chosen_terms(search.model, search.learner, search.index_of, schema, rows, search.room(schema))

    def measure(self, state: ModelState, schema: Schema, rows: RowScores | None) -> RoundSums | None:
        if rows is None or (screening := self._round_of(state)) is None or (self._checks and is_paused(screening)):
            return None
        reader = self._reader
        if reader is None or reader.schema is not schema or reader.candidates is not screening.candidates:
            reader = self._reader = CandidateReader(screening.candidates, schema)
        return self._search.measure(screening, reader, rows)

    def after_warmup(
        self, state: ModelState, index: ColumnIndex, rows: RowScores | None, last: Update | None
    ) -> ModelState:
        """`state` has learned all the buffered rows afresh."""
        if self._checks:
            state = replace(state, screening=new_check(state, index, 0, ()))
            return self.advance(state, index, self.measure(state, index.schema, rows), last)
        return self.advance(state, index, None, last) if state.warmup is None else state

    def advance(
        self, state: ModelState, index: ColumnIndex, batch: RoundSums | None, last: Update | None
    ) -> ModelState:
        """`state` holds the batch already. The result may have other columns."""
        if (screening := self._round_of(state)) is not state.screening:
            state = replace(state, screening=screening)
        if self._admits:
            return self._search.advance(state, batch, last)
        return replace(state, screening=advance_check(state, index, batch, last)) if self._checks else state

    def _round_of(self, state: ModelState) -> ScreeningRound | None:
        """None if it began under other settings."""
        screening = state.screening
        is_current = (
            screening is not None
            and screening.kinds == self._search.model.screened_kinds
            and (self._admits or self._checks)
        )
        return screening if is_current else None
