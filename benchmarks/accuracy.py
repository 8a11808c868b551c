"""Each sampler and each method against the reference answers on four public data sets, streamed in file order."""

from typing import Any

import numpy as np

from benchmarks.figures import print_table
from streamsift import Selector, Update
from tests.support.datasets import NAMES, coded, reference
from tests.support.simulation import offline_mode, updates_of

SEEDS = 20


def last_update(name: str, **settings: Any) -> Update:
    features, outcome = coded(name)
    return updates_of(Selector(features=list(features), **settings), features.to_numpy(), outcome)[-1]


def errors(update: Update, expected: dict[str, float]) -> np.ndarray:
    return np.array([abs(update.inclusion_probabilities[column] - value) for column, value in expected.items()])


def sampler_cell(name: str, sampler: str) -> str:
    """One batch of all the rows: the linear model's posterior does not depend on the split."""
    features, outcome = coded(name)
    updates = [Selector(sampler=sampler, seed=seed).update(features, outcome) for seed in range(SEEDS)]
    worst = [errors(update, reference(name)["linear"]).max() for update in updates]
    warned = sum(not update.converged for update in updates)
    return f"{np.median(worst):.3f} / {max(worst):.3f}" + (f", {warned} warned" if warned else "")


def method_cells(name: str, method: str) -> tuple[str, str]:
    features, outcome = coded(name)
    slopes, std_errors = offline_mode(features.to_numpy(), outcome)
    full = last_update(name, method=method, always_include=list(features)).coefficients
    distance = np.abs([full[column] for column in features] - slopes) / std_errors
    return (
        f"{errors(last_update(name, method=method), reference(name)['logistic']).mean():.3f}",
        f"{distance.max():.2f}",
    )


def run(repeats: int) -> None:
    samplers = ("mc3", "tempered", "auto")
    print(f"The worst feature's error against exact enumeration: the median and the largest of {SEEDS} seeds.\n")
    rows = ([name, *(sampler_cell(name, sampler) for sampler in samplers)] for name in NAMES)
    print_table(["data", *(f"`{sampler}`" for sampler in samplers)], rows)
    rows = []
    for name in NAMES:
        cells = zip(method_cells(name, "changing"), method_cells(name, "sketch"), strict=True)
        rows.append(
            [name, f"{len(coded(name)[1]):,}", coded(name)[0].shape[1], *(each for pair in cells for each in pair)]
        )
    header = ["mean error in probability: `changing`", "`sketch`", "worst coefficient, in SE: `changing`", "`sketch`"]
    print_table(["data", "rows", "columns", *header], rows)
