"""Scoring a batch with the update that was published before it, and with the null model."""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Vector
from streamsift.inference.families import Family
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.newton import find_mode
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.inference.priors import INTERCEPT_SCALE
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.rows import Rows
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.state import ModelState, State
from streamsift.update import Update

# The null model's only coefficient is the intercept.
PRECISION, FREE = np.array([INTERCEPT_SCALE**-2]), np.array([0])


@dataclass(frozen=True)
class BatchScores:
    """What one batch adds to the running metrics and to the null model."""

    metrics: PrequentialMetrics | None = None
    null_model: Quadratic | None = None

    def added_to(self, model: ModelState, decay: float) -> ModelState:
        metrics = model.metrics.merged(self.metrics, decay) if self.metrics else model.metrics
        null_model = self.null_model or model.null_model
        if self.null_model and model.null_model:
            null_model = model.null_model.scaled(decay) + self.null_model
        return replace(model, metrics=metrics, null_model=null_model)


def score(state: State, index: ColumnIndex, rows: Rows, family: Family) -> PrequentialMetrics | None:
    """None if there is no such update, or if the warm-up has since coded one of its columns in another way."""
    update, learner = state.update, state.model.learner
    if update is None or learner is None or not len(rows) or not update.coefficients.keys() <= index.places.keys():
        return None
    slopes, places, has_offsets = np.zeros(len(index.names)), index.places, np.count_nonzero(rows.offsets) > 0
    for name, slope in update.coefficients.items():
        slopes[places[name]] = slope
    predictor = rows.features.dot(slopes) + update.intercept
    if index.schema.design.trends:
        predictor += _trend_corrections(update, index, rows)
    intercept = family.link(learner.moments.means[-1])  # A Gaussian model's moments are of the outcome less the offset.
    if state.model.null_model:
        intercept = _mode(state.model.null_model)[0]
    elif has_offsets and family.name != "gaussian":  # The state is of format 1, which had no null model.
        intercept -= rows.offsets.mean()
    if has_offsets:
        return PrequentialMetrics.of(rows, predictor + rows.offsets, intercept + rows.offsets, family)
    return PrequentialMetrics.of(rows, predictor, np.array([intercept]), family)


def _trend_corrections(update: Update, index: ColumnIndex, rows: Rows) -> Vector:
    """The update bounds a trend by the earlier events, and in the warm-up it may have had another centre."""
    corrections = np.zeros(len(rows))
    for place, factor in index.schema.design.trends.items():
        if term := update.terms.get(name := index.names[place]):
            then, values = term.factors[0], rows.features[:, place]
            published = np.clip(values + (factor.centre or 0.0), then.low, then.high) - (then.centre or 0.0)
            missing = index.schema.design.number_missing.get(factor.field)
            is_given = 1.0 if missing is None else 1.0 - rows.features[:, missing]
            corrections += update.coefficients[name] * (published * is_given - values)
    return corrections


def null_model_of(rows: Rows, past: Quadratic | None, family: Family) -> Quadratic:
    """The rows' log-likelihood under an intercept and their offsets, expanded at its mode together with the past."""
    batch = RowLikelihood(replace(rows, features=rows.features[:, :0]), np.zeros(0), family)
    start = _mode(past) if past else batch.null_model()
    mode, _ = find_mode([past, batch] if past else [batch], PRECISION, FREE, start)
    return Quadratic.expanding(batch, mode)


def _mode(null_model: Quadratic) -> Vector:
    return null_model.map_estimate(PRECISION, FREE).mode
