"""The counts of the 0/1 terms that were added late. The moments hold only a regression for their past."""

from dataclasses import replace

import numpy as np

from streamsift.inference.rows import Rows
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.state import ModelState


def with_late_counts(model: ModelState, index: ColumnIndex, rows: Rows, decay: float) -> ModelState:
    """Add a batch. The counts of terms that have been retired are dropped."""
    schema, earlier = index.schema, model.late_counts or {}
    names = [name for name, each in schema.admissions.items() if each.since_event and schema.terms[name].is_indicator]
    if not names and not earlier:
        return model
    sums = np.array([rows.weights, rows.weights * rows.outcome]) @ rows.features[:, [index.places[n] for n in names]]
    sums += decay * np.array([earlier.get(name, [0.0, 0.0]) for name in names]).reshape(-1, 2).T
    return replace(model, late_counts=dict(zip(names, sums.T.tolist(), strict=True)))
