"""How the cost of a batch, the state and the update grow with the number of columns, beside the first release."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.figures import print_table, rounded, side_by_side, spread
from tests.support.release import COMMIT, ROOT, release_source

WIDTHS = (80, 333, 1_000, 2_000)
# These may compile kernels, and a worker reads its first megabyte without the compiled reader.
UNTIMED_BATCHES = 4


@contextmanager
def timer(source: Path, p: int) -> Iterator[Callable[[], list[float]]]:
    """Each call has a process that runs this source learn one more batch. width_timer.py says what it returns."""
    command, paths = [sys.executable, "-m", "benchmarks.width_timer", str(p)], f"{source}{os.pathsep}{ROOT}"
    environment = os.environ | {"PYTHONPATH": paths}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, bufsize=0
    ) as process:

        def measure() -> list[float]:
            assert process.stdin is not None
            assert process.stdout is not None
            process.stdin.write(b"\n")
            if not (line := process.stdout.readline()):
                raise SystemExit(f"The process that times {source} has failed. Its error is above.")
            return list(json.loads(line))

        for _ in range(UNTIMED_BATCHES):
            measure()
        yield measure


def run(repeats: int) -> None:
    rows, before = [], None
    with release_source() as release:
        for p in WIDTHS:
            with timer(ROOT / "service", p) as ours, timer(release, p) as theirs:
                now, then = (each.T for each in side_by_side({"now": ours, "then": theirs}, repeats).values())
            cost = np.median(now[0])
            power = f"{np.log(cost / before[1]) / np.log(p / before[0]):.1f}" if before else ""
            times = [spread(figures) for way in (0, 1) for figures in (now[way] * 1e3, now[way] / then[way])]
            rows.append([f"{p:,}", *times, power, *(rounded(size / 1e3) for size in now[2:, -1])])
            before = p, cost
    ratio = f"times {COMMIT[:7]}"
    ways = ["`Selector.update`, ms", ratio, "from JSON to the encoded state, ms", ratio]
    print_table(["p", *ways, "grows as p to the power", "state, kB", "update, kB"], rows)
