"""Whether a two-by-two table is too lopsided for an honest effect."""

import math
from dataclasses import dataclass

from streamsift.inference.leaks.findings import ClassCounts

MIN_EVENTS = 10
# The log of a likelihood ratio: 3.5 standard errors. It is strict because every batch looks again.
MIN_EVIDENCE = 6.0
# Cells that are differences of large sums are off by a rounding, so none counts as less than this.
EMPTY = 1e-9


@dataclass(frozen=True)
class OddsRule:
    """A test of some events that point to one class."""

    odds_ratio: float  # the least, as observed
    ruled_out: float  # the data must show that the true odds ratio is above this one
    coverage: float  # the least share of that class that is among the events
    purity: float = 0.0  # the least share of the events that is in that class
    spill: float = 1.0  # the greatest share of the other class that is among the events

    def holds(self, inside: ClassCounts, total: ClassCounts, label: int, scale: float, log_tries: float = 0.0) -> bool:
        """`scale` turns weights into events. These events were the best of exp(`log_tries`) sets."""
        hits, strays, own, other = inside[label], inside[1 - label], total[label], total[1 - label]
        if min(hits, other - strays) * scale < MIN_EVENTS or hits < self.coverage * own:
            return False
        if hits < self.purity * (hits + strays) or strays > self.spill * other:
            return False
        if hits * (other - strays) < self.odds_ratio * strays * (own - hits):
            return False
        return scale * log_likelihood_ratio(hits, strays, own, other, self.ruled_out) >= MIN_EVIDENCE + log_tries


def log_likelihood_ratio(hits: float, strays: float, own: float, other: float, odds_ratio: float) -> float:
    """Of the binomials hits/own and strays/other as observed, against their best fit with this odds ratio θ > 1.

    That fit keeps the margins. With m = hits + strays, its first cell solves a (other − m + a) = θ (m − a)(own − a).
    """
    inside = hits + strays
    linear, constant = odds_ratio * (inside + own) + other - inside, odds_ratio * inside * own
    fitted = 2 * constant / (linear + math.sqrt(max(linear**2 - 4 * (odds_ratio - 1) * constant, 0.0)))
    observed = (hits, strays, own - hits, other - strays)
    expected = (fitted, inside - fitted, own - fitted, other - inside + fitted)
    cells = zip(observed, expected, strict=True)
    return sum(count * math.log(count / max(mean, EMPTY)) for count, mean in cells if count > EMPTY)


def share_gap(inside: ClassCounts, total: ClassCounts) -> float:
    """The difference between the shares of the two classes that are inside: Youden's index."""
    return abs(inside.positives / total.positives - inside.negatives / total.negatives)
