"""The warm-up: raw events are kept, and encoded afresh after each batch, until their types and scales are settled."""

from dataclasses import replace

import numpy as np

from streamsift.arrays import Vector
from streamsift.features.buffer import MAX_WARMUP_BYTES, BufferedEvent
from streamsift.features.encoder import EncodedBatch, Encoder
from streamsift.inference.learner import Learner
from streamsift.settings.model import MAX_WARMUP_EVENTS, ModelSettings
from streamsift.state.model import Warmup

# While only one class has been seen, the warm-up goes on for this many times its length, or this many events.
ONE_CLASS_WARMUP_FACTOR = 10
MIN_ONE_CLASS_WARMUP = 30_000


def extended(warmup: Warmup, kept: list[BufferedEvent]) -> Warmup:
    if not kept:
        return warmup
    events = (*warmup.events, *kept)
    return replace(warmup, events=events, batch_ends=(*warmup.batch_ends, len(events)))


def settle(warmup: Warmup, model: ModelSettings, encoder: Encoder) -> tuple[EncodedBatch, bool]:
    """All the kept events as numbers, and whether the warm-up ends here."""
    events = warmup.events
    longest = min(max(ONE_CLASS_WARMUP_FACTOR * model.warmup_events, MIN_ONE_CLASS_WARMUP), MAX_WARMUP_EVENTS)
    if len(events) < longest and sum(event.size for event in events) < MAX_WARMUP_BYTES:
        encoded = encoder.infer_schema(events, final=False)
        if len(encoded.outcome) < model.warmup_events or encoded.outcome.min() == encoded.outcome.max():
            return encoded, False
    return encoder.infer_schema(events, final=True), True


def ageing(warmup: Warmup, encoded: EncodedBatch, learner: Learner) -> Vector:
    """The weight that forgetting has left to each row, as if its batch had been merged when it came."""
    rows_so_far = np.searchsorted(encoded.positions, warmup.batch_ends)
    decays = [learner.decay(len(encoded.outcome) - count) for count in rows_so_far.tolist()]
    return np.repeat(decays, np.diff(rows_so_far, prepend=0))
