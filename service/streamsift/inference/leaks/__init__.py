"""Fields that give the outcome away, found from the moments and the fitted slopes. Nothing more is stored."""

from collections.abc import Sequence

from streamsift.arrays import Vector
from streamsift.inference.leaks.findings import Leak
from streamsift.inference.leaks.numbers import number_leaks
from streamsift.inference.leaks.odds_ratios import MIN_EVENTS
from streamsift.inference.leaks.subsets import subset_leaks
from streamsift.inference.leaks.sums import CellSums, FieldLayout, NumberSums
from streamsift.inference.leaks.variance import sign_leaks, variance_leaks, zero_leaks
from streamsift.inference.moments import Moments


def find_leaks(moments: Moments, layout: FieldLayout, family: str, fits: Sequence[Vector], n_events: int) -> list[Leak]:
    """At most one for each field, the strongest first. The outcome must vary. `fits` are fitted models' slopes."""
    # Large weights are often a survey's, and no more evidence than the events that carry them.
    scale = min(1.0, n_events / moments.weight)
    if not len(layout.numbers) or moments.weight * scale < 2 * MIN_EVENTS:
        return []
    numbers = NumberSums.of(moments, layout, MIN_EVENTS / scale)
    leaks: list[Leak] = []
    if family != "logistic":
        leaks += variance_leaks(moments, CellSums.of(moments, layout), numbers, family, scale)
        leaks += sign_leaks(moments, layout, scale)
        if family == "poisson":
            leaks += zero_leaks(moments, numbers, scale)
    elif 0 < (rate := float(moments.means[-1])) < 1:
        if len(layout.cell_columns):  # Otherwise each field is a single cell.
            leaks += subset_leaks(CellSums.of(moments, layout), layout, rate, scale)
        leaks += number_leaks(moments, layout, numbers, fits, scale)
    strongest: dict[int, Leak] = {}
    for leak in sorted(leaks, key=lambda leak: (-round(leak.strength, 6), leak.field)):
        strongest.setdefault(leak.field, leak)
    return list(strongest.values())
