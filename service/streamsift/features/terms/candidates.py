"""The candidates of one round of screening: the cuts of each numeric field, and the factors of the pairs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Mask, Vector
from streamsift.columns import Column
from streamsift.features.schema.definition import Schema
from streamsift.features.terms.cuts import COARSE_RANKS, FINE_RANKS, Distribution, roundest
from streamsift.terms import AnyColumn, Factor, Term

# The work for each event grows with the square of the factors. Those that do not fit take turns, round by round.
MAX_FACTORS = 192
MIN_FACTOR_SHARE = 0.005
# The quantiles at which a number is cut for a pair, the most useful first, and those to which it is clipped.
PAIR_RANKS = np.array([0.5, 0.85, 0.15, 0.7, 0.3, 0.95, 0.05])
CLIP_RANKS = np.array([0.005, 0.02, 0.48, 0.52, 0.98, 0.995])
PAIR_HOURS = (6, 9, 12, 15, 18)
GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class ColumnSummary:
    """What is known of the model's columns when a round begins."""

    usable: Mask  # neither masked nor constant
    means: Vector
    selected: Mask
    distributions: Mapping[str, Distribution]  # of the numeric fields


@dataclass(frozen=True)
class Candidates:
    """Every cut is a candidate step, and every two factors of different fields are a candidate pair."""

    cuts: dict[str, tuple[float, ...]]
    factors: tuple[Factor, ...]
    centres: tuple[float, ...]  # about each factor's mean

    @classmethod
    def for_curves(cls, schema: Schema, summary: ColumnSummary) -> Self:
        """Few cuts and no pairs: enough to see that a field's effect is no straight line."""
        return cls(_cuts(schema, summary, COARSE_RANKS), (), ())

    @classmethod
    def of(cls, schema: Schema, summary: ColumnSummary, steps: bool, pairs: bool, turn: int) -> Self:
        """Each `turn` moves the cuts a little, so that a threshold is found more exactly as rounds pass."""
        shift = ((turn * GOLDEN_RATIO + 0.5) % 1 - 0.5) * np.gradient(FINE_RANKS)
        factors = _factors(schema, summary, turn) if pairs else {}
        cuts = _cuts(schema, summary, FINE_RANKS + shift) if steps else {}
        return cls(cuts, tuple(factors), tuple(factors.values()))


def _numbers(schema: Schema, summary: ColumnSummary) -> Iterator[tuple[int, str, Distribution]]:
    for field, place in zip(schema.design.number_fields, schema.design.number_places.tolist(), strict=True):
        if summary.usable[place] and field in summary.distributions:
            yield place, field, summary.distributions[field]


def _cuts(schema: Schema, summary: ColumnSummary, ranks: Vector) -> dict[str, tuple[float, ...]]:
    cuts = {field: set(distribution.cuts(ranks)) for _, field, distribution in _numbers(schema, summary)}
    for term in schema.terms.values():
        if term.kind == "step" and term.field in cuts and (cut := term.factors[0].above) is not None:
            cuts[term.field].add(cut)
    return {field: tuple(sorted(own)) for field, own in cuts.items() if own}


def _factors(schema: Schema, summary: ColumnSummary, turn: int) -> dict[Factor, float]:
    """Each field's first factor goes before any field's second. A third of the places are kept for selected fields."""
    columns = list(schema.columns.values())
    active = {column.field for column, selected in zip(columns, summary.selected, strict=True) if selected}
    ranked: list[tuple[float, Factor, float]] = []
    counts = Counter[str]()
    for factor, mean in _offered(schema, summary, columns):
        if factor.is_indicator and not MIN_FACTOR_SHARE <= mean <= 1 - MIN_FACTOR_SHARE:
            continue
        chance = (len(ranked) * (turn + 1) * GOLDEN_RATIO + turn * GOLDEN_RATIO) % 1
        rank = counts[factor.field] / 2 + chance / 4 if factor.field in active else counts[factor.field] * (1 + chance)
        ranked.append((rank + chance / 2, factor, mean))
        counts[factor.field] += 1
    order = sorted(range(len(ranked)), key=lambda at: ranked[at][0])
    reserved = [at for at in order if ranked[at][1].field in active][: MAX_FACTORS // 3]
    kept = sorted(list(dict.fromkeys([*reserved, *order]))[:MAX_FACTORS])
    return {ranked[at][1]: ranked[at][2] for at in kept}


def _offered(schema: Schema, summary: ColumnSummary, columns: list[AnyColumn]) -> Iterator[tuple[Factor, float]]:
    """Factors and their means; a field's most useful one first."""
    missing = {field: float(summary.means[place]) for field, place in schema.design.number_missing.items()}
    numbers = list(_numbers(schema, summary))
    for _, field, distribution in numbers:
        if len(distribution.values) == 2:
            cut = float(distribution.values[0])
            yield _step(field, cut, distribution, missing)
        elif len(distribution.values) > 2:
            yield from _clipped(field, distribution, missing)
    steps: set[tuple[str, float | None]] = set()
    for place in np.lexsort((-summary.means, ~summary.selected)).tolist():
        if summary.usable[place] and (factor := _indicator(columns[place], bool(summary.selected[place]))):
            steps.add((factor.field, factor.above))
            yield factor, float(summary.means[place])
    for field, reference in schema.references.items():
        places = [at for at, column in enumerate(columns) if isinstance(column, Column) and column.field == field]
        if len(places) > 1 and summary.usable[places].any():
            yield Factor(kind="level", field=field, level=reference), 1 - float(summary.means[places].sum())
    for _, field, distribution in numbers:
        for cut in dict.fromkeys(cut for rank in PAIR_RANKS for cut in distribution.cuts(np.array([rank]))):
            if (field, cut) not in steps:
                yield _step(field, cut, distribution, missing)


def _step(field: str, cut: float, distribution: Distribution, missing: Mapping[str, float]) -> tuple[Factor, float]:
    share = float(distribution.share_above(np.array(cut))) * (1 - missing.get(field, 0.0))
    return Factor(kind="number", field=field, above=cut), share


def _clipped(field: str, distribution: Distribution, missing: Mapping[str, float]) -> Iterator[tuple[Factor, float]]:
    """Within bounds, so that a pair stays bounded when values are extreme or the stream moves on."""
    points = distribution.quantiles(CLIP_RANKS).tolist()
    low, centre, high = map(roundest, points[::2], points[1::2])
    if low < high:
        mean = float(np.clip(distribution.quantiles(np.linspace(0.01, 0.99, 50)), low, high).mean()) - centre
        yield (
            Factor(kind="number", field=field, low=low, high=high, centre=centre),
            mean * (1 - missing.get(field, 0.0)),
        )


def _indicator(column: AnyColumn, is_selected: bool) -> Factor | None:
    if isinstance(column, Term):
        factor = column.factors[0]
        is_wanted = is_selected or (column.kind != "step" and (factor.kind != "hour" or factor.above in PAIR_HOURS))
        return (
            factor
            if column.kind != "pair" and factor.is_indicator and is_wanted and not column.marks_unread_past
            else None
        )
    return (
        Factor(kind=column.kind, field=column.field, level=column.level)
        if column.kind in ("level", "missing")
        else None
    )
