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
    """Identifies one metric of one method, at one batch of a scenario."""

    scenario: str
    metric: str
    method: str
    batch: int


@dataclass(frozen=True)
class MeanEstimate:
    """A mean over the replicates with its standard error, and the paper's value if it has one."""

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
    for trial, result in results.items():
        if trial.scenario != CRASH:
            for batch, scores in result.scores.items():
                for metric, value in scores.items():
                    values[ResultKey(trial.scenario, metric, trial.method, batch)].append(value)
    return dict(values)


def mean_estimates(results: Results) -> dict[ResultKey, MeanEstimate]:
    return {
        key: _mean_estimate(values, *paper.rate(SCENARIOS[key.scenario].number, *key[1:]) or ())
        for key, values in samples(results).items()
    }


def running_times(results: Results) -> dict[tuple[str, str], MeanEstimate]:
    """By scenario and method, from the trials that took every batch on its own."""
    seconds = defaultdict(list)
    for trial, result in results.items():
        if result.seconds is not None:
            seconds[trial.scenario, trial.method].append(result.seconds)
    published = {name: paper.SECONDS[scenario.number] for name, scenario in SCENARIOS.items()}
    published[CRASH] = paper.SECONDS[CRASH]
    return {
        (scenario, method): _mean_estimate(values, published[scenario].get(method))
        for (scenario, method), values in seconds.items()
    }


def _mean_estimate(
    values: Sequence[float], published: float | None = None, its_error: float | None = None
) -> MeanEstimate:
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return MeanEstimate(statistics.fmean(values), error, len(values), published, its_error)
