"""Times batches for width.py, with today's `streamsift` or the first release's: python -m benchmarks.width_timer P.

For each line of input it prints the seconds that `Selector.update` takes for a batch; those that a worker takes from
the batch's JSON to the encoded state; and the bytes of the state and of the update.
"""

import json
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from benchmarks import scenario
from benchmarks.figures import seconds
from streamsift import Selector
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import validate_settings
from streamsift.state import decode_state, encode_state

FIRST_ROWS, SIZE = 15_000, 300
IS_RELEASE = find_spec("streamsift.data") is None


class BatchLearner:
    """A worker's part in a batch, without Kafka and Redis. It continues a selector's model."""

    def __init__(self, selector: Selector) -> None:
        self._pipeline: Any = Pipeline(validate_settings({"model": {"label": "y"}}))
        self._state = decode_state(selector.to_bytes())
        if not IS_RELEASE:  # Otherwise it might compile in a second process while batches are timed.
            import_module("streamsift.decoding.by_path.json_layout").warm()

    def learn(self, values: list[bytes]) -> None:
        batches = import_module("streamsift.events.batches" if IS_RELEASE else "streamsift.data.batches")
        batch = (batches.Messages if IS_RELEASE else batches.MessageBatch)(values, lambda _: batches.Origin())
        if IS_RELEASE:
            self._state = self._pipeline.apply(self._state, self._pipeline.prepare(self._state, batch)).state
        else:
            self._state = self._pipeline.process(self._state, batch).state
        encode_state(self._state)


def as_json(features: NDArray[np.float64], outcome: NDArray[np.float64]) -> list[bytes]:
    """Under the names that a selector gives to an array's columns."""
    names = [f"x{column}" for column in range(features.shape[1])]
    rows = zip(features.tolist(), outcome.tolist(), strict=True)
    return [msgspec.json.encode(dict(zip(names, row, strict=True), y=int(label))) for row, label in rows]


def main(p: int) -> None:
    rng, selector = np.random.default_rng(0), Selector()
    for _ in range(FIRST_ROWS // 3_000):
        update = selector.update(*scenario.rows(rng, 3_000, p))
    worker = BatchLearner(selector)
    for _ in sys.stdin:
        rows = scenario.rows(rng, SIZE, p)
        times = seconds(selector.update, *rows), seconds(worker.learn, as_json(*rows))
        print(json.dumps([*times, len(selector.to_bytes()), len(update.to_json())]), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
