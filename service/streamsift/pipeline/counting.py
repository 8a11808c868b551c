"""The model's count of positives and its quantiles, which a state from before they were kept starts late."""

from dataclasses import replace

from streamsift.arrays import Vector
from streamsift.inference.quantiles import QuantileSketch
from streamsift.state import ModelState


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
