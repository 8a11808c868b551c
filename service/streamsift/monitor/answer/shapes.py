"""The shape of a curve, in words: it rises, it falls, it is a U or a hump, or it goes up and down."""

import numpy as np

from streamsift.arrays import Vector
from streamsift.monitor.answer import phrases, term_words
from streamsift.monitor.answer.wording import Sentence, modelled
from streamsift.update import Update
from streamsift.update_parts import Curve

# As shares of a curve's height: a move that counts as a turn, and how near to an extreme still counts as that extreme.
TURN, NEAR, NEAR_LEVEL = 0.15, 0.05, 0.15
MAX_LEVELS = 3


def turns(curve: Curve) -> list[int]:
    """The places of the extremes between which the curve rises and falls in turn. Small moves are passed over."""
    effects = curve.effects
    least = TURN * (max(effects) - min(effects))
    found: list[int] = []
    low = high = direction = 0
    for at, effect in enumerate(effects):
        low, high = at if effect < effects[low] else low, at if effect > effects[high] else high
        if direction <= 0 and effect - effects[low] > least:
            found.append(low)
            direction, high = 1, at
        elif direction >= 0 and effects[high] - effect > least:
            found.append(high)
            direction, low = -1, at
    return [*found, high if direction > 0 else low]


def shape_sentence(update: Update, curve: Curve) -> Sentence:
    """Of a curve over numbers or a part of a time that is not flat."""
    effects, extremes = np.array(curve.effects), turns(curve)
    subject, height = term_words.title(update, curve.axis), float(np.ptp(effects))

    def where(at: int) -> str:
        return _where(update, curve, effects, at)

    def against(at: int, base: int) -> str:
        return f"{modelled(update, effects[at] - effects[base])} {where(at)}"

    # A day, a week or a year has no ends, so a U would depend on where it is cut.
    is_cycle = curve.axis.kind in ("hour", "weekday", "month")
    if is_cycle or len(extremes) > 3:
        lowest, highest = int(effects.argmin()), int(effects.argmax())
        shape = "" if is_cycle else "goes up and down; "
        return Sentence(subject, f"{shape}lowest {where(lowest)}; {against(highest, lowest)}", height)
    if len(extremes) == 3:
        first, middle, last = extremes
        shape = "U-shaped, lowest" if effects[middle] < effects[first] else "rises and then falls, highest"
        return Sentence(subject, f"{shape} {where(middle)}; {against(first, middle)}, {against(last, middle)}", height)
    first, last = extremes
    change = float(effects[last] - effects[first])
    shape, start = "rises" if change > 0 else "falls", where(first).removeprefix("at ")
    return Sentence(subject, f"{shape}; {against(last, first)}, compared with {start}", change)


def _where(update: Update, curve: Curve, effects: Vector, at: int) -> str:
    """The stretch around a point in which the curve stays as high, or else the point itself."""
    axis, margin = curve.axis, NEAR_LEVEL if curve.axis.points[at].value is None else NEAR
    is_near = np.abs(effects - effects[at]) <= margin * np.ptp(effects)
    values = [point.value or 0.0 for point in axis.points]
    if axis.kind == "hour":
        return _hours({round(value) for value, near in zip(values, is_near, strict=True) if near}, round(values[at]))
    if axis.kind in ("weekday", "month"):
        levels = [point.level or "" for point, near in zip(axis.points, is_near, strict=True) if near]
        return f"{'on' if axis.kind == 'weekday' else 'in'} {phrases.some(levels, MAX_LEVELS)}"
    if axis.kind == "trend":
        return f"around {term_words.day(values[at])}"
    first = last = at
    while first > 0 and is_near[first - 1]:
        first -= 1
    while last + 1 < len(values) and is_near[last + 1]:
        last += 1
    above = values[first - 1] if first and np.nextafter(values[first - 1], np.inf) == values[first] else None
    ends_at_cut = last + 1 < len(values) and np.nextafter(values[last], np.inf) == values[last + 1]
    up_to = values[last] if ends_at_cut else None
    if (above is not None or first == 0) and (up_to is not None or last + 1 == len(values)):
        return term_words.stretch(update, axis.field, axis.kind, above, up_to)
    is_above_cut = at == first and above is not None
    return f"{'just above' if is_above_cut else 'at'} {term_words.value(update, axis.field, axis.kind, values[at])}"


def _hours(near: set[int], at: int) -> str:
    """The stretch may run past midnight."""
    first = next(hour for hour in range(at, at - 24, -1) if (hour - 1) % 24 not in near)
    end = next(hour for hour in range(at + 1, at + 25) if hour % 24 not in near)
    return f"from {first % 24:02}:00 to {end % 24 or 24:02}:00"
