"""Steps and pairs chosen on the warm-up's rows. Each then has an exact past, and a prior that pays for the choice."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from streamsift.arrays import Mask
from streamsift.features.schema.definition import Admission, Schema
from streamsift.features.terms.candidates import Candidates
from streamsift.inference.learner import Learner
from streamsift.inference.rows import Rows
from streamsift.inference.screening.row_fit import RowFit
from streamsift.inference.screening.sums import TrialSums
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.counting import quantiles_of
from streamsift.pipeline.dependence import effects_by_field
from streamsift.pipeline.terms.admission import admitted_terms, with_terms
from streamsift.pipeline.terms.measuring import CandidateReader, column_summary, term_values
from streamsift.pipeline.terms.shortlist import ScoreTests
from streamsift.settings.model import ModelSettings

MIN_ROWS = 100
MAX_TURNS, TERMS_PER_TURN = 14, 8
# Until a curve is fitted, a pair with a correlated field would take its place. So at first, pairs wait for the steps.
STEPS_FIRST_TURNS = 5
# An earlier choice is undone if later ones leave it a χ² below this, beyond what it pays for the number of candidates.
KEPT_ABOVE = 2.0
SELECTED_ABOVE = 8.0


def with_chosen_terms(
    model: ModelSettings,
    learner: Learner,
    index_of: Callable[[Schema], ColumnIndex],
    schema: Schema,
    rows: Rows,
    room: int,
) -> tuple[Schema, Rows]:
    """Forward selection with backward steps, up to `room` terms."""
    if len(rows) < MIN_ROWS or rows.outcome.min() == rows.outcome.max():
        return schema, rows
    index = index_of(schema)
    quantiles, fit = quantiles_of(rows, index, 0), RowFit.of(learner, rows, index.priors, None)
    for turn in range(MAX_TURNS):
        summary = column_summary(index, fit.moments, fit.statistics > SELECTED_ABOVE, quantiles)
        candidates = Candidates.of(schema, summary, model.offers("step"), model.offers("pair"), turn)
        sums = CandidateReader(candidates, schema).sums(fit.scores)
        tests = ScoreTests(schema, candidates, sums, effects_by_field(index, fit.design_effects))
        if not (shortlist := tests.shortlist()):
            break
        values = term_values(shortlist, schema, rows.features)
        most = min(TERMS_PER_TURN, room - len(schema.admissions))
        allowed, trial = np.ones(len(shortlist), bool), TrialSums.of(fit.scores, values)
        if not (admitted := admitted_terms(tests, shortlist, trial, (fit.mode, fit.free), allowed, most)):
            break
        if turn < STEPS_FIRST_TURNS:
            admitted = [each for each in admitted if each.term.kind == "step"] or admitted
        schema = with_terms(schema, {each.term: Admission(each.log_odds) for each in admitted})
        rows = replace(rows, features=np.hstack([rows.features, values[:, [each.place for each in admitted]]]))
        index = index_of(schema)
        fit = RowFit.of(learner, rows, index.priors, np.pad(fit.mode, (0, len(admitted))))
        if (useless := _useless(index, fit)).any():
            schema, rows = schema.without(index.named(useless)), replace(rows, features=rows.features[:, ~useless])
            index = index_of(schema)
            fit = RowFit.of(learner, rows, index.priors, fit.mode[np.append(True, ~useless)])
    return schema, rows


def _useless(index: ColumnIndex, fit: RowFit) -> Mask:
    admissions = index.schema.admissions
    thresholds = [KEPT_ABOVE - 2 * admissions[name].log_odds if name in admissions else -np.inf for name in index.names]
    return fit.backward_elimination(np.array(thresholds))
