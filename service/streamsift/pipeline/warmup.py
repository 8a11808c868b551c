"""The warm-up: raw events are kept, and encoded afresh after each batch, until their types and scales are settled."""

from dataclasses import replace

import numpy as np

from streamsift.events.encoder import Encoded, Encoder
from streamsift.events.kept import MAX_WARMUP_BYTES, Kept
from streamsift.inference.arrays import Vector
from streamsift.inference.learner import Learner
from streamsift.settings.model import MAX_WARMUP_EVENTS, ModelSettings
from streamsift.state.model import Warmup

# While only one class has been seen, the warm-up goes on for this many times its length, or this many events.
PATIENCE = 10
LEAST_PATIENCE = 30_000


def extended(warmup: Warmup, kept: list[Kept]) -> Warmup:
    if not kept:
        return warmup
    events = (*warmup.events, *kept)
    return replace(warmup, events=events, batch_ends=(*warmup.batch_ends, len(events)))


def settle(warmup: Warmup, model: ModelSettings, encoder: Encoder) -> tuple[Encoded, bool]:
    """All the kept events as numbers, and whether the warm-up ends here."""
    events = warmup.events
    longest = min(max(PATIENCE * model.warmup_events, LEAST_PATIENCE), MAX_WARMUP_EVENTS)
    if len(events) < longest and sum(event.size for event in events) < MAX_WARMUP_BYTES:
        encoded = encoder.settle(events, final=False)
        if len(encoded.outcome) < model.warmup_events or encoded.outcome.min() == encoded.outcome.max():
            return encoded, False
    return encoder.settle(events, final=True), True


def ageing(warmup: Warmup, encoded: Encoded, learner: Learner) -> Vector:
    """The weight that forgetting has left to each row, as if its batch had been merged when it came."""
    rows_so_far = np.searchsorted(encoded.positions, warmup.batch_ends)
    decays = [learner.decay(len(encoded.outcome) - count) for count in rows_so_far.tolist()]
    return np.repeat(decays, np.diff(rows_so_far, prepend=0))
