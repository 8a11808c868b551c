"""`fit` on a million CSV rows, beside pandas and one statsmodels fit. Each is a whole process, start-up included."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import scenario
from benchmarks.figures import print_table, side_by_side, spread
from tests.support.release import release_source

ROWS, CHUNK = 1_000_000, 50_000
OFFLINE = """
import sys, pandas, statsmodels.api as sm
frame = pandas.read_csv(sys.argv[1], engine=sys.argv[2])
sm.Logit(frame.pop("y").to_numpy(), sm.add_constant(frame.to_numpy()), check_rank=False).fit(disp=0).bse
"""
FROM_FOLDER = "import sys; sys.path.insert(0, sys.argv.pop(1)); from streamsift.cli.app import main; main()"
# A child's peak starts from its parent's, so a small process stands between this one and the command.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e6)
"""


def write_rows(path: Path, count: int) -> None:
    rng, names = np.random.default_rng(0), [*scenario.names(), "y"]
    with path.open("wb") as file:
        for start in range(0, count, CHUNK):
            columns = np.column_stack(scenario.rows(rng, min(CHUNK, count - start))).T
            options = pyarrow.csv.WriteOptions(include_header=not start)
            pyarrow.csv.write_csv(pa.table(list(columns), names), file, options)


def seconds_and_megabytes(*arguments: object) -> list[float]:
    command = [sys.executable, "-c", MEASURE, sys.executable, *map(str, arguments)]
    return list(map(float, subprocess.check_output(command).split()))


def run(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as directory, release_source() as release:
        write_rows(path := Path(directory, "rows.csv"), ROWS)
        fit = ["-m", "streamsift", "fit", path, "--label", "y"]
        commands = {
            "`fit`": fit,
            "`fit` at commit 9d192f7": ["-c", FROM_FOLDER, release, *fit[2:]],
            "`fit`, batches of 5,000": [*fit, "--set", "batch.size=5000"],
            "`read_csv` and statsmodels": ["-c", OFFLINE, path, "c"],
            'the same, with `engine="pyarrow"`': ["-c", OFFLINE, path, "pyarrow"],
        }
        measures = {name: partial(seconds_and_megabytes, *command) for name, command in commands.items()}
        for name in list(measures)[:2]:  # This compiles their kernels.
            measures[name]()
        figures = side_by_side(measures, repeats)
    rows = (
        [name, *(spread(column) for part in zip(each.T, (each / figures["`fit`"]).T, strict=True) for column in part)]
        for name, each in figures.items()
    )
    print_table(["a million rows", "seconds", "times `fit`", "peak memory, MB", "times `fit`"], rows)
