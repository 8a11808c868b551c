"""From starting a process to its first update, with no kernel compiled, beside the first release."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import scenario
from benchmarks.figures import print_table, seconds, side_by_side, spread
from benchmarks.rig import Rig, rig
from tests.support.release import release_source

Environment = dict[str, str]
API = """
import sys, numpy, streamsift
rows = numpy.load(sys.argv[1])
streamsift.Selector().update(rows[:, 1:], rows[:, 0])
"""


def serve(servers: Rig, topic: str, env: Environment) -> float:
    with servers.service(topic, 300) as service:
        start = time.perf_counter()
        worker = service.start_worker(env=env)
        worker.wait_for(lambda: worker.get("/model")[0] == 200, "the first update")
        return time.perf_counter() - start


def python(arguments: list[str], env: Environment) -> float:
    return seconds(
        partial(subprocess.run, [sys.executable, *arguments], env=os.environ | env, check=True, capture_output=True)
    )


def afresh(measure: Callable[[Environment], float], env: Environment) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return measure(env | {"NUMBA_CACHE_DIR": empty})


def one_batch(folder: Path) -> tuple[str, str]:
    """The paths of a CSV file and of an array, each with the label first."""
    features, outcome = scenario.rows(np.random.default_rng(0), 300)
    rows, text, array = np.column_stack([outcome, features]), folder / "rows.csv", folder / "rows.npy"
    np.savetxt(text, rows, "%g", ",", header=",".join(["y", *scenario.names()]), comments="")
    np.save(array, rows)
    return str(text), str(array)


def run(repeats: int) -> None:
    with rig() as servers, release_source() as release, tempfile.TemporaryDirectory() as cache:
        compileall.compile_dir(release, quiet=1)  # as pip does
        text, array = one_batch(servers.directory)
        programs = {
            "`serve`": partial(serve, servers, servers.topic_of(300)),
            "`fit`": partial(python, ["-m", "streamsift", "fit", text, "--label", "y"]),
            "the Python API": partial(python, ["-c", API, array]),
        }
        rows = []
        for name, measure in programs.items():
            measures = {
                "release": partial(afresh, measure, {"PYTHONPATH": str(release)}),
                "afresh": partial(afresh, measure, {}),
                "cached": partial(measure, {"NUMBA_CACHE_DIR": cache}),
            }
            measures["cached"]()
            times = side_by_side(measures, repeats)
            rows.append(
                [
                    name,
                    *map(
                        spread, (times["release"], times["afresh"], times["afresh"] / times["release"], times["cached"])
                    ),
                ]
            )
    print_table(
        ["seconds to the first update", "first release, compiled afresh", "compiled afresh", "ratio", "cached"], rows
    )
