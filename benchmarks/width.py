"""How the cost of a batch, the state and the update grow with the number of columns."""

import numpy as np

from benchmarks import scenario
from benchmarks.figures import print_table, rounded, seconds, spread
from streamsift import Selector

WIDTHS = (80, 333, 1_000, 2_000)
FIRST_ROWS, SIZE = 15_000, 300


def run(repeats: int) -> None:
    rows, before = [], None
    for p in WIDTHS:
        rng, selector = np.random.default_rng(0), Selector()
        for _ in range(FIRST_ROWS // 3_000):
            update = selector.update(*scenario.rows(rng, 3_000, p))
        times = [seconds(selector.update, *scenario.rows(rng, SIZE, p)) for _ in range(repeats)]
        cost = np.median(times)
        power = f"{np.log(cost / before[1]) / np.log(p / before[0]):.1f}" if before else ""
        sizes = [rounded(len(blob) / 1e3) for blob in (selector.to_bytes(), update.to_json())]
        rows.append([f"{p:,}", spread(np.array(times) * 1e3), power, *sizes])
        before = p, cost
    print_table(["p", "ms a batch", "grows as p to the power", "state, kB", "update, kB"], rows)
