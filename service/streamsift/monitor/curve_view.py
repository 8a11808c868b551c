"""What the page shows of the curves and the pairs' tables, ready for the template."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from streamsift.monitor import figures
from streamsift.monitor.answer import term_words
from streamsift.monitor.answer.wording import RATIO_NOUNS
from streamsift.monitor.charts import MAX_LOG_RATIO, Axis, lines
from streamsift.update import Update
from streamsift.update_parts import Curve, FieldAxis, PairTable

HOUR_AXIS = Axis(0, 24, {hour: f"{hour:02}:00" for hour in range(0, 25, 6)})


@dataclass(frozen=True, slots=True)
class Effect:
    """An effect and its 95% interval, as numbers to draw and as text."""

    estimate: float
    low: float
    high: float
    text: str
    interval: str

    @classmethod
    def of(cls, update: Update, estimate: float, std_error: float) -> "Effect":
        values = figures.interval_95(estimate, std_error)
        return cls(*values, *figures.effect(*values, as_ratio=update.family in RATIO_NOUNS))


@dataclass(frozen=True, slots=True)
class CurveLine:
    """A curve over numbers: the SVG points of each unbroken part's line and band, and the reference's place."""

    axis: Axis
    parts: list[tuple[str, str]]
    reference: float


@dataclass(frozen=True, slots=True)
class CurveView:
    """One chart. Without a `line`, its points are levels, and each has a row. The reference has no effect."""

    title: str
    reference: str
    points: list[tuple[str, Effect | None]]
    effect_axis: Axis
    line: CurveLine | None


@dataclass(frozen=True, slots=True)
class PairView:
    """One table. The first cell is the reference, and has no effect."""

    row_title: str
    column_title: str
    columns: list[str]
    rows: list[tuple[str, list[Effect | None]]]


def curve_view(update: Update, curve: Curve) -> CurveView:
    effects = [Effect.of(update, *each) for each in zip(curve.effects, curve.std_errors, strict=True)]
    names = [_name(update, curve.axis, at) for at in range(len(effects))]
    effect_axis = _effect_axis(update, effects)
    is_line = all(point.value is not None for point in curve.axis.points)
    return CurveView(
        title=term_words.title(update, curve.axis),
        reference=names[curve.reference],
        points=[(name, None if at == curve.reference else effects[at]) for at, name in enumerate(names)],
        effect_axis=effect_axis,
        line=_line(curve, effects, effect_axis) if is_line else None,
    )


def pair_view(update: Update, table: PairTable) -> PairView:
    cells: list[list[Effect | None]] = [
        [Effect.of(update, *each) for each in zip(*row, strict=True)]
        for row in zip(table.effects, table.std_errors, strict=True)
    ]
    cells[0][0] = None
    rows, columns = (
        [term_words.point(update, side, point) for point in side.points] for side in (table.rows, table.columns)
    )
    titles = term_words.title(update, table.rows), term_words.title(update, table.columns)
    return PairView(*titles, columns, list(zip(rows, cells, strict=True)))


def _name(update: Update, axis: FieldAxis, at: int) -> str:
    name, before = term_words.point(update, axis, axis.points[at]), axis.points[at - 1].value
    is_above_cut = before is not None and math.nextafter(before, math.inf) == axis.points[at].value
    return f"just above {name}" if is_above_cut and axis.kind == "number" else name


def _effect_axis(update: Update, effects: list[Effect]) -> Axis:
    """A very wide interval runs off the chart, or it would flatten the curve."""
    lowest, highest = min(each.estimate for each in effects), max(each.estimate for each in effects)
    low = max(min(each.low for each in effects), lowest - (highest - lowest))
    high = min(max(each.high for each in effects), highest + (highest - lowest))
    if update.family in RATIO_NOUNS:
        return Axis.ratios(min(low, MAX_LOG_RATIO), max(high, -MAX_LOG_RATIO))
    return Axis.linear(low, high, padding=0.06)


def _line(curve: Curve, effects: list[Effect], effect_axis: Axis) -> CurveLine:
    xs = np.array([point.value for point in curve.axis.points], dtype=float)
    ys = np.array([(each.estimate, each.low, each.high) for each in effects]).T.clip(effect_axis.low, effect_axis.high)
    reference = float(xs[curve.reference])
    breaks: list[int] = []
    if curve.axis.kind == "hour":
        # An hour's effect holds until the next one begins. An hour with no events is left blank.
        breaks = (2 * np.flatnonzero(np.diff(xs) > 1) + 2).tolist()
        axis, xs, ys, reference = HOUR_AXIS, (xs[:, None] + [0, 1]).ravel(), ys.repeat(2, axis=1), reference + 0.5
    else:
        axis = _days(xs[0], xs[-1]) if curve.axis.kind == "trend" else _numbers(xs[0], xs[-1])
    parts = []
    for x, y in zip(np.split(xs, breaks), np.split(ys, breaks, axis=1), strict=True):
        line, lower = lines(axis, effect_axis, x, y[:2])
        (upper,) = lines(axis, effect_axis, x[::-1], y[2:, ::-1])
        parts.append((line, f"{lower} {upper}"))
    return CurveLine(axis, parts, axis.place(reference))


def _numbers(low: float, high: float) -> Axis:
    """Long marks would run into each other, so every second one goes."""
    axis = Axis.linear(low, high)
    if sum(map(len, axis.marks.values())) <= 30:
        return axis
    return Axis(axis.low, axis.high, dict(list(axis.marks.items())[::2]))


def _days(first: float, last: float) -> Axis:
    """Two dates, away from the ends, where a date would not fit."""
    plain = Axis.linear(first, last)
    places = (first + share * (last - first) for share in (0.2, 0.8))
    if last - first > 5:
        return Axis(plain.low, plain.high, {math.floor(place): term_words.day(place) for place in places})
    times = {place: f"{term_words.day(place)} {str(timedelta(place % 1)).rpartition(':')[0]}" for place in places}
    return Axis(plain.low, plain.high, times)
