"""A batch at event 10,000,000 beside one at event 100,000."""

from functools import partial

import numpy as np
import psutil

from benchmarks import scenario
from benchmarks.figures import print_table, rounded, seconds, side_by_side, spread
from streamsift import Selector

MARKS, STRIDE = (100_000, 10_000_000), 5_000


def batch_seconds(state: bytes) -> float:
    rng, selector = np.random.default_rng(1), Selector.from_bytes(state)
    return float(np.median([seconds(selector.update, *scenario.rows(rng, 300)) for _ in range(40)]))


def run(repeats: int) -> None:
    rng, selector, states, memory = np.random.default_rng(0), Selector(), {}, {}
    for _ in range(MARKS[-1] // STRIDE):
        if (count := selector.update(*scenario.rows(rng, STRIDE)).n_events) in MARKS:
            states[count], memory[count] = selector.to_bytes(), psutil.Process().memory_info().rss
    times = side_by_side({count: partial(batch_seconds, state) for count, state in states.items()}, repeats)
    rows = (
        [
            f"{at:,}",
            spread(each * 1e3),
            spread(each / times[MARKS[0]]),
            rounded(memory[at] / 1e6),
            f"{len(states[at]):,}",
        ]
        for at, each in times.items()
    )
    print_table(["at event", "ms a batch of 300", "ratio", "process, MB", "state, bytes"], rows)
