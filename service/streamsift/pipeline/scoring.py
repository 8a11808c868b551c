"""Scoring a batch with the update that was published before it."""

import numpy as np

from streamsift.inference.families import Family
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.inference.rows import Rows
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.state import State


def score(state: State, index: ColumnIndex, rows: Rows, family: Family) -> PrequentialMetrics | None:
    """None if there is no such update, or if the warm-up has since coded one of its columns in another way."""
    update, learner = state.update, state.learner
    if update is None or learner is None or not update.coefficients.keys() <= index.places.keys():
        return None
    slopes = np.zeros(len(index.names))
    slopes[[index.places[name] for name in update.coefficients]] = list(update.coefficients.values())
    predictor = rows.features @ slopes + update.intercept + rows.offsets
    baseline = np.full(len(rows), family.link(learner.moments.means[-1]))
    # A Gaussian model's moments are of the outcome less the offset.
    return PrequentialMetrics.of(
        rows, predictor, baseline + rows.offsets if family.name == "gaussian" else baseline, family
    )
