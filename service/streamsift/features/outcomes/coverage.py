"""Whether a set of outcomes covers the events' windows, or was cut off at its start or its end.

A file does not say when it was exported. But if n(d) of N events could have shown an outcome after the delay d, each
outcome that was seen with that delay stands for N / n(d) of them (Horvitz and Thompson's estimator). So the sum of
N / n(d) − 1 estimates how many are missing. With none missing it is about exponential with mean 1, since the last
outcome is then simply the last that happened.
"""

from typing import NamedTuple

import numpy as np

from streamsift.arrays import Vector
from streamsift.features.outcomes.tables import JoinTables

STEPS = 4_096  # in a window
# So many missing outcomes are no chance, even where the rate has fallen. Fewer count if they are a share that matters.
CLEARLY_MISSING, PROBABLY_MISSING, SHARE_THAT_MATTERS = 25, 8, 0.02


class Coverage(NamedTuple):
    """The times of the first and last outcome, and whether outcomes are missing beyond each."""

    first: int
    last: int
    lacks_earlier: bool
    lacks_later: bool


def coverage_of(tables: JoinTables, window: int, first_event: int, last_event: int, horizon: int) -> Coverage:
    """Outcomes outside every window or after the `horizon` are passed over, since their clock may be wrong."""
    _, first, last = tables.span("outcomes", first_event, min(last_event + window, horizon))
    step = window // STEPS + 1
    delays = tables.delay_counts(step)
    n_events, n_after = (tables.span("events", start, last_event)[0] for start in (first_event, last + 1))
    near_end = tables.counts_before(last, step)
    too_new = n_after + near_end.cumsum() - near_end
    too_old = tables.span("events", first_event, first)[0] - tables.counts_before(first, step).cumsum()
    return Coverage(first, last, _are_missing(delays, too_old, n_events), _are_missing(delays, too_new, n_events))


def _are_missing(delays: Vector, unable: Vector, n_events: int) -> bool:
    """`unable` has for each delay the number of events that could not have shown it."""
    missing = float(delays @ (unable / np.maximum(n_events - unable, 1)))
    return missing >= min(CLEARLY_MISSING, max(PROBABLY_MISSING, SHARE_THAT_MATTERS * float(delays.sum())))
