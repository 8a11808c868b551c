"""The results as CSV files."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from streamsift.study.plan import CRASH, SCENARIOS
from streamsift.study.summary import Results, mean_estimates, running_times

Row = dict[str, Any]


def write_spreadsheets(results: Results, folder: Path) -> None:
    write_csv(folder / "replicates.csv", _replicates(results))
    write_csv(folder / "summary.csv", _summary(results))
    write_csv(folder / "times.csv", _times(results))
    write_csv(folder / "crash-auc.csv", _crash_auc(results))
    write_csv(folder / "crash-models.csv", _crash_models(results))


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    first, *others = rows
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(first))
        writer.writeheader()
        writer.writerows([first, *others])


def _replicates(results: Results) -> Iterator[Row]:
    for trial, result in results.items():
        if trial.scenario != CRASH:
            for batch, scores in result.scores.items():
                yield {**asdict(trial), "batch": batch, **scores}


def _summary(results: Results) -> Iterator[Row]:
    for key, estimate in sorted(mean_estimates(results).items()):
        yield {**key._asdict(), "effect": round(SCENARIOS[key.scenario].effect, 4), **asdict(estimate), "z": estimate.z}


def _times(results: Results) -> Iterator[Row]:
    for (scenario, method), time in running_times(results).items():
        yield {
            "scenario": scenario,
            "method": method,
            "cpu_seconds": time.mean,
            "std_error": time.std_error,
            "replicates": time.replicates,
            "paper_seconds": time.paper and round(time.paper),
        }


def _crash_auc(results: Results) -> Iterator[Row]:
    for trial, result in results.items():
        if trial.scenario == CRASH:
            for batch, scores in result.scores.items():
                yield {"method": trial.method, "batch": batch, **scores}


def _crash_models(results: Results) -> Iterator[Row]:
    for trial, result in results.items():
        if trial.scenario == CRASH:
            for column, probability in result.inclusion_probabilities.items():
                yield {
                    "method": trial.method,
                    "column": column,
                    "inclusion_probability": probability,
                    "in_mpm": int(probability >= 0.5),
                    "coefficient": result.coefficients.get(column, 0.0),
                }
