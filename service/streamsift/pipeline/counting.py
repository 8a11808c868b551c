"""Adding a batch to the count of positives and to the quantiles. A model from format 1 has neither at first."""

from dataclasses import replace

import numpy as np

from streamsift.arrays import Vector
from streamsift.inference.quantiles import QuantileSketch
from streamsift.inference.rows import Rows
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.state import ModelState

# Sorting is most of the quantiles' cost, so after this many events only a share of the rows is sorted.
UNSAMPLED_EVENTS, SAMPLED_SHARE = 10_000, 1 / 8
# Its multiples, modulo 1, spread evenly and follow no period of the stream.
GOLDEN_RATIO = (5**0.5 - 1) / 2


def quantiles_of(rows: Rows, index: ColumnIndex, n_earlier: int) -> QuantileSketch:
    """Of each numeric field's own values, without those that were filled in. `n_earlier` events came before."""
    features, weights, design = rows.features, rows.weights, index.schema.design
    if n_earlier >= UNSAMPLED_EVENTS and not design.number_missing:  # A field with gaps may have few values to spare.
        turns = np.arange(len(rows)) * GOLDEN_RATIO + n_earlier * GOLDEN_RATIO % 1
        sampled = (turns - np.floor(turns) < SAMPLED_SHARE).nonzero()[0]
        features, weights = features.take(sampled, axis=0), weights[sampled] / SAMPLED_SHARE
    values = features.T.take(design.number_places, axis=0)
    if design.number_missing:
        for at, field in enumerate(design.number_fields):
            if field in design.number_missing:
                values[at, features[:, design.number_missing[field]] == 1] = np.inf
    return QuantileSketch.of(values, weights)


def with_positives(model: ModelState, outcome: Vector) -> ModelState:
    """`model` does not count these 0/1 outcomes yet."""
    earlier = model.n_positives
    if earlier is None and (earlier := _positives_in_moments(model)) is None:
        model, earlier = _counted_from_now(model, "n_positives"), 0
    return replace(model, n_positives=earlier + int(outcome.sum()))


def with_quantiles(model: ModelState, batch: QuantileSketch | None, decay: float) -> ModelState:
    """`model` does not count this batch yet."""
    if batch is None:
        return model
    if model.quantiles is None:
        return replace(_counted_from_now(model, "quartiles"), quantiles=batch)
    return replace(model, quantiles=model.quantiles.merged(batch, decay))


def _positives_in_moments(model: ModelState) -> int | None:
    """They hold the count if no event had a weight, and none has been forgotten."""
    if model.learner is None:
        return 0
    moments = model.learner.moments
    if model.fingerprint["weight"] is not None or moments.weight != model.n_events:
        return None
    return round(moments.weight * float(moments.means[-1]))


def _counted_from_now(model: ModelState, name: str) -> ModelState:
    if not model.n_events:
        return model
    return replace(model, counted_since=(model.counted_since or {}) | {name: model.n_events})
