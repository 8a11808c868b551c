"""The cost of `Selector.update` on 300 rows, over the paper's 40 batches after the warm-up."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import scenario
from benchmarks.figures import print_table, seconds, side_by_side, spread
from streamsift import Selector
from streamsift.cli.options import PAPER

WARMUP_BATCHES, BATCHES, SIZE = 10, 50, 300


def mean_seconds(settings: dict[str, Any]) -> float:
    rng, selector = np.random.default_rng(0), Selector(**settings)
    times = [seconds(selector.update, *scenario.rows(rng, SIZE)) for _ in range(BATCHES)]
    return float(np.mean(times[WARMUP_BATCHES:]))


def run(repeats: int) -> None:
    variants = {"`--paper`": PAPER, "default": {}, "`sketch`": {"method": "sketch"}}
    measures = {name: partial(mean_seconds, settings) for name, settings in variants.items()}
    side_by_side(measures, 1)
    paper, default, sketch = side_by_side(measures, repeats).values()
    rows = [
        ["`--paper`", spread(paper * 1e3), ""],
        ["default", spread(default * 1e3), f"{spread(default / paper)} times `--paper`"],
        ["`sketch`", spread(sketch * 1e3), f"{spread(sketch / default)} times the default"],
    ]
    print_table(["settings", "ms a batch", "ratio"], rows)
