"""Counts over the replicates: real columns by their probability, false selections, and intervals that cover."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.stats import binomtest

from streamsift.study.calibration.experiment import Comparison
from streamsift.study.calibration.plan import Condition

EDGES = (0.0, 0.03, 0.2, 0.5, 0.8, 0.97, 1.0)
# The mean probability in this bin is about 0.9.
NEAR_NINE_TENTHS = EDGES.index(0.8)


@dataclass(frozen=True)
class ProbabilityBin:
    """The columns that were given a probability from `lowest` to `highest`."""

    lowest: float
    highest: float
    columns: int
    real: int
    mean_probability: float | None  # None if there are no columns

    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval for the share that is real."""
        if not self.columns:
            return 0.0, 1.0
        low, high = binomtest(self.real, self.columns).proportion_ci(method="wilson")
        return float(low), float(high)


@dataclass(frozen=True)
class ConditionTotals:
    """One condition's counts, added up over its streams."""

    streams: int
    bins: list[ProbabilityBin]
    selected: int
    false_selections: int
    expected_false_selections: float
    covered: int


Totals = dict[Condition, ConditionTotals]


def add_up(replicates: Iterable[list[Comparison]]) -> Totals:
    by_condition = defaultdict(list)
    for replicate in replicates:
        for comparison in replicate:
            by_condition[comparison.condition].append(comparison)
    return {
        condition: ConditionTotals(
            streams=len(comparisons),
            bins=_bins(comparisons),
            selected=sum(each.selected for each in comparisons),
            false_selections=sum(each.false_selections for each in comparisons),
            expected_false_selections=sum(each.expected_false_selections for each in comparisons),
            covered=sum(each.covered for each in comparisons),
        )
        for condition, comparisons in by_condition.items()
    }


def _bins(comparisons: list[Comparison]) -> list[ProbabilityBin]:
    probabilities = np.concatenate([each.probabilities for each in comparisons])
    real = np.concatenate([each.real for each in comparisons])
    places, bins = np.digitize(probabilities, EDGES[1:-1]), []
    for place, (lowest, highest) in enumerate(pairwise(EDGES)):
        inside = places == place
        mean = float(probabilities[inside].mean()) if inside.any() else None
        bins.append(ProbabilityBin(lowest, highest, int(inside.sum()), int(real[inside].sum()), mean))
    return bins
