"""Leaks of a binary outcome that show in exact counts: a field's presence, its levels, and a flag's two values."""

import math
from collections.abc import Iterator

import numpy as np

from streamsift.arrays import Matrix
from streamsift.inference.leaks.findings import ClassCounts, Leak, LevelLeak, PresenceLeak
from streamsift.inference.leaks.odds_ratios import MIN_EVENTS, OddsRule, share_gap
from streamsift.inference.leaks.sums import NONE, CellSums, FieldLayout

# Whether a field is filled in seldom drives an outcome, so less is asked of that than of its values.
PRESENT = OddsRule(odds_ratio=75, ruled_out=20, coverage=0.02, spill=0.2)
ABSENT = OddsRule(odds_ratio=75, ruled_out=20, coverage=0.25, spill=0.2)
# A copy of the label with 5% flipped has an odds ratio of 361.
COPY = OddsRule(odds_ratio=150, ruled_out=50, coverage=0.8, spill=0.2)
ONE_SIDED = (
    OddsRule(odds_ratio=150, ruled_out=50, coverage=0.25, purity=0.5),
    OddsRule(odds_ratio=1000, ruled_out=50, coverage=0.05, purity=0.5),
)
# Beyond this share, values that occur in that class alone are ordinary: nobody buys with an empty cart.
COMMON_CLASS = 0.8
# Every rule above needs a cell that holds this many times more of one class's share than of the other's.
MIN_SHARE_RATIO = 4.0


def subset_leaks(cells: CellSums, layout: FieldLayout, rate: float, scale: float) -> Iterator[Leak]:
    """`rate` is the share of positives, and `scale` turns weights into events."""
    positives = np.minimum(np.maximum(cells.deviations + rate * cells.weights, 0.0), cells.weights)
    counts = np.array([cells.weights - positives, positives])
    of_negatives, of_positives = counts[0] / (1 - rate), positives / rate
    lopsided = np.maximum(of_negatives, of_positives) >= MIN_SHARE_RATIO * np.minimum(of_negatives, of_positives)
    for field in (np.bincount(cells.fields, cells.weights * lopsided) * scale >= MIN_EVENTS).nonzero()[0].tolist():
        own = np.flatnonzero(cells.fields == field)
        present, choices = own, [own]
        if layout.missing[field] != NONE:
            present = own[cells.columns[own] != layout.missing[field]]
            choices = [present, own]
            if presence := _presence(field, _summed(counts[:, present]), _summed(counts[:, own]), scale):
                yield presence
                continue
        for among in choices:
            if split := best_split(counts[:, among], scale):
                places, inside, total = split
                columns = cells.columns[among[places]].tolist()
                yield LevelLeak(field, share_gap(inside, total), total, inside, tuple(columns))
                break


def _presence(field: int, present: ClassCounts, total: ClassCounts, scale: float) -> PresenceLeak | None:
    absent = ClassCounts(total.negatives - present.negatives, total.positives - present.positives)
    if any(PRESENT.holds(present, total, label, scale) for label in (0, 1)):
        return PresenceLeak(field, share_gap(present, total), total, present, present=True)
    if any(ABSENT.holds(absent, total, label, scale) for label in (0, 1) if not _is_common(total, label)):
        return PresenceLeak(field, share_gap(absent, total), total, absent, present=False)
    return None


def best_split(counts: Matrix, scale: float) -> tuple[list[int], ClassCounts, ClassCounts] | None:
    """The cells that give a class away, the largest first, with their counts and those of all the cells.

    `counts` is classes by cells. The sets tried are the cells with the highest shares of a class.
    """
    total, weights = _summed(counts), counts.sum(axis=0)
    used = np.flatnonzero(weights * scale > 1e-6)
    if len(used) < 2 or min(total) * scale < MIN_EVENTS:
        return None
    rising = used[np.argsort(counts[1, used] / weights[used], kind="stable")]
    for label, order in ((1, rising[::-1]), (0, rising)):
        rules = (COPY,) if _is_common(total, label) else (COPY, *ONE_SIDED)
        sums = counts[:, order[:-1]].cumsum(axis=1)
        own, other = sums[label] / total[label], sums[1 - label] / total[1 - label]
        strong = np.flatnonzero(own * (1 - other) >= COPY.odds_ratio * other * (1 - own))
        for last in strong[np.argsort((other - own)[strong], kind="stable")].tolist():
            inside, log_tries = ClassCounts(*sums[:, last].tolist()), math.log(math.comb(len(used), last + 1))
            if any(rule.holds(inside, total, label, scale, log_tries) for rule in rules):
                return sorted(order[: last + 1].tolist(), key=lambda cell: -weights[cell]), inside, total
    return None


def is_enough_for_a_perfect_split(total: ClassCounts, scale: float) -> bool:
    return COPY.holds(ClassCounts(0.0, total.positives), total, 1, scale)


def _is_common(total: ClassCounts, label: int) -> bool:
    return total[label] > COMMON_CLASS * sum(total)


def _summed(counts: Matrix) -> ClassCounts:
    return ClassCounts(*counts.sum(axis=1).tolist())
