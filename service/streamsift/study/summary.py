"""Means over the replicates, with their Monte Carlo errors, beside the paper's values."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from streamsift.study import paper
from streamsift.study.experiment import TrialResult
from streamsift.study.plan import CRASH, SCENARIOS, Trial

Results = Mapping[Trial, TrialResult]

# Two studies agree on a rate when they are no further apart than this many standard errors of the difference.
AGREEMENT = 3.0


class ResultKey(NamedTuple):
    scenario: str
    metric: str
    method: str
    batch: int


@dataclass(frozen=True)
class MeanEstimate:
    mean: float
    std_error: float | None  # None for a single replicate
    replicates: int
    paper: float | None = None
    paper_std_error: float | None = None

    @property
    def z(self) -> float | None:
        """The distance from the paper's value, in standard errors that count both studies."""
        if self.paper is None or self.paper_std_error is None or self.std_error is None:
            return None
        gap, error = self.mean - self.paper, math.hypot(self.std_error, self.paper_std_error)
        if error == 0:
            return math.copysign(math.inf, gap) if gap else 0.0
        return gap / error

    @property
    def disagrees(self) -> bool:
        return abs(self.z or 0.0) > AGREEMENT


def samples(results: Results) -> dict[ResultKey, list[float]]:
    """The simulations' scores, one for each replicate."""
    values = defaultdict(list)
    for run, result in results.items():
        if run.scenario != CRASH:
            for batch, scores in result.scores.items():
                for metric, value in scores.items():
                    values[ResultKey(run.scenario, metric, run.method, batch)].append(value)
    return dict(values)


def figures(results: Results) -> dict[ResultKey, MeanEstimate]:
    return {
        cell: _figure(values, *paper.rate(SCENARIOS[cell.scenario].number, *cell[1:]) or ())
        for cell, values in samples(results).items()
    }


def running_times(results: Results) -> dict[tuple[str, str], MeanEstimate]:
    """By scenario and method, from the runs that took every batch on its own."""
    seconds = defaultdict(list)
    for run, result in results.items():
        if result.seconds is not None:
            seconds[run.scenario, run.method].append(result.seconds)
    published = {name: paper.SECONDS[scenario.number] for name, scenario in SCENARIOS.items()}
    published[CRASH] = paper.SECONDS[CRASH]
    return {
        (scenario, method): _figure(values, published[scenario].get(method))
        for (scenario, method), values in seconds.items()
    }


def _figure(values: Sequence[float], published: float | None = None, its_error: float | None = None) -> MeanEstimate:
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return MeanEstimate(statistics.fmean(values), error, len(values), published, its_error)
