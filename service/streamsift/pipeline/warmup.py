"""The warm-up: raw events are buffered, and after each batch all of them are replayed into an empty model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from streamsift.arrays import Vector
from streamsift.features.buffer import BufferedEvent
from streamsift.features.encoder import EncodedBatch, Encoder
from streamsift.settings.model import MAX_WARMUP_EVENTS, ModelSettings
from streamsift.state import ModelState, Warmup

MAX_WARMUP_BYTES = 128 * 2**20
# While only one class has been seen, the warm-up continues for this many times its length, or this many events.
ONE_CLASS_WARMUP_FACTOR = 10
MIN_ONE_CLASS_WARMUP = 30_000


def replay(model: ModelState, new_events: Sequence[BufferedEvent]) -> tuple[ModelState, Warmup]:
    """The model as if it had seen none of its buffered events, and the buffer with the new ones."""
    warmup = model.warmup
    assert warmup is not None
    empty = replace(
        model,
        n_events=0,
        n_rejected=model.n_rejected - warmup.n_provisional_rejects,
        n_skipped=model.n_skipped - warmup.n_provisional_skips,
        schema=None,
        learner=None,
        null_model=None,
        n_positives=None,
        quantiles=None,
        screening=None,
    )
    events = (*warmup.events, *new_events)
    return empty, Warmup(events, (*warmup.batch_ends, len(events)) if new_events else warmup.batch_ends)


def encode(warmup: Warmup, settings: ModelSettings, encoder: Encoder) -> tuple[EncodedBatch, Warmup | None]:
    """All the buffered events as numbers, and the buffer to store: None if the warm-up ends here."""
    events = warmup.events
    longest = min(max(ONE_CLASS_WARMUP_FACTOR * settings.warmup_events, MIN_ONE_CLASS_WARMUP), MAX_WARMUP_EVENTS)
    if len(events) < longest and sum(event.size for event in events) < MAX_WARMUP_BYTES:
        encoded = encoder.infer_schema(events, final=False)
        if len(encoded.outcome) < settings.warmup_events or encoded.outcome.min() == encoded.outcome.max():
            rejects, skips = len(encoded.rejects), sum(encoded.skipped.values())
            return encoded, replace(warmup, n_provisional_rejects=rejects, n_provisional_skips=skips)
    return encoder.infer_schema(events, final=True), None


def decays(warmup: Warmup, encoded: EncodedBatch, decay: Callable[[int], float]) -> Vector:
    """What forgetting has left of each row's weight, as if its batch had been merged when it came."""
    rows_so_far = np.searchsorted(encoded.positions, warmup.batch_ends)
    by_batch = [decay(len(encoded.outcome) - count) for count in rows_so_far.tolist()]
    return np.repeat(by_batch, np.diff(rows_so_far, prepend=0))
