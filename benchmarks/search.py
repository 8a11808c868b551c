"""MC³ on the sweep kernel, beside solving each proposal afresh in NumPy, and beside R's BMS."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import scenario
from benchmarks.figures import print_table, seconds, side_by_side, spread
from streamsift.arrays import Vector
from streamsift.inference.search import search
from streamsift.inference.search.mc3 import run_mc3
from streamsift.inference.search.problem import SearchConfig, SearchProblem
from streamsift.inference.search.standardised import standardise
from tests.inference.search.problems import problem_of

N, BURN_IN, ITERATIONS = 15_000, 2_000, 10_000
# A chain of ten iterations is subtracted, so that BMS is not charged for its cross-products.
BMS = f"""
suppressMessages(library(BMS))
data <- matrix(readBin(commandArgs(TRUE)[1], "double", {N * (scenario.P + 1)}), {N}, byrow = TRUE)
took <- function(burn, iter) system.time(bms(data, burn = burn, iter = iter, nmodel = 0, mcmc = "bd", g = "UIP",
    mprior = "uniform", start.value = 0, user.int = FALSE, g.stats = FALSE))[["elapsed"]]
invisible(took(100, 100))
cat(took({BURN_IN}, {ITERATIONS}) - took(0, 10))
"""


def afresh(problem: SearchProblem, rng: np.random.Generator) -> Vector:
    def score(model: np.ndarray) -> float:
        columns = np.flatnonzero(model)
        targets = problem.targets[columns]
        explained = targets @ np.linalg.solve(problem.gram[np.ix_(columns, columns)], targets)
        return -0.5 * (problem.n * np.log(problem.total - explained) + len(columns) * np.log(problem.n))

    model, visits, count = np.zeros(scenario.P, dtype=bool), np.zeros(scenario.P), BURN_IN + ITERATIONS
    current = score(model)
    proposals = zip(rng.integers(scenario.P, size=count).tolist(), np.log(rng.random(count)).tolist(), strict=True)
    for step, (column, bar) in enumerate(proposals):
        model[column] ^= True
        if (offer := score(model)) - current > bar:
            current = offer
        else:
            model[column] ^= True
        if step >= BURN_IN:
            visits += model
    return visits / ITERATIONS


def in_r(*arguments: object) -> str | None:
    try:
        return subprocess.run(["Rscript", "-e", *map(str, arguments)], check=True, capture_output=True).stdout.decode()
    except (OSError, subprocess.CalledProcessError):
        return None


def run(repeats: int) -> None:
    rng = np.random.default_rng(0)
    features, outcome = scenario.rows(rng, N)
    problem = problem_of(features, outcome)
    search_config = SearchConfig("mc3", ITERATIONS, BURN_IN)
    ours = partial(search, problem, search_config, rng, None)

    def chain() -> None:
        run_mc3(standardise(problem), search_config, np.zeros(0, np.int64), rng)

    gap = np.abs(ours().inclusion - afresh(problem, rng)).mean()
    measures = {
        "`mc3`": lambda: np.mean([seconds(chain) for _ in range(500)]),
        "with its leading models and convergence check": lambda: np.mean([seconds(ours) for _ in range(500)]),
        "NumPy, solving afresh": lambda: seconds(afresh, problem, rng),
    }
    with tempfile.TemporaryDirectory() as directory:
        np.column_stack([outcome, features]).tofile(path := Path(directory, "rows"))
        if in_r("library(BMS)") is None:
            print("R's BMS is not installed, so it is left out. Debian has it as r-cran-bms.\n")
        else:
            measures["R's BMS"] = lambda: float(in_r(BMS.strip().replace(",\n", ",").replace("\n", ";"), path))
        times = side_by_side(measures, repeats)
    rows = ([name, spread(each * 1e3), spread(each / times["`mc3`"])] for name, each in times.items())
    print_table(["12,000 iterations", "ms", "times `mc3`"], rows)
    print(f"The probabilities of `mc3` and of the NumPy chain differ by {gap:.3f} on average.\n")
