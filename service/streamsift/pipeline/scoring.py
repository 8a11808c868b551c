"""Scoring a batch with the update that was published before it."""

import numpy as np

from streamsift.inference.families import Family
from streamsift.inference.rows import Rows
from streamsift.inference.scorecard import Scorecard
from streamsift.pipeline.layout import Layout
from streamsift.state import State


def score(state: State, layout: Layout, rows: Rows, family: Family) -> Scorecard | None:
    """None if there is no such update, or if the warm-up has since coded one of its columns in another way."""
    update, known = state.update, state.knowledge
    if update is None or known is None or not update.coefficients.keys() <= layout.places.keys():
        return None
    slopes = np.zeros(len(layout.names))
    slopes[[layout.places[name] for name in update.coefficients]] = list(update.coefficients.values())
    predictor = rows.features @ slopes + update.intercept + rows.offsets
    baseline = np.full(len(rows), family.link(known.moments.means[-1]))
    # A Gaussian model's moments are of the outcome less the offset.
    return Scorecard.of(rows, predictor, baseline + rows.offsets if family.name == "gaussian" else baseline, family)
