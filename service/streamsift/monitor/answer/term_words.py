"""Factors and the values of a field, in words."""

import math
from datetime import date, timedelta

from streamsift.monitor.answer import phrases
from streamsift.terms import Factor
from streamsift.update import Update
from streamsift.update_parts import FieldAxis, FieldValue

TIME_PARTS = {"hour": "by hour", "weekday": "by weekday", "month": "by month", "trend": "over time"}
EPOCH = date(1970, 1, 1)


def condition(update: Update, factor: Factor, *, roughly: bool = False) -> str:
    """Where a 0/1 factor is 1, such as "calls above 3". `roughly` says that the place of its cut is in doubt."""
    field, negated = factor.field, bool(factor.negated)
    if factor.above is not None:
        above, up_to = (None, factor.above) if negated else (factor.above, None)
        zone = f" {factor.time_zone}" if factor.kind == "hour" and factor.time_zone else ""
        return f"{field} {stretch(update, field, factor.kind, above, up_to, roughly=roughly)}{zone}"
    ways = {
        "missing": ("is missing", "is not missing"),
        "tag": (f"has {factor.level}", f"lacks {factor.level}"),
        "weekday": (f"on a {factor.level}", f"not on a {factor.level}"),
        "month": (f"in {factor.level}", f"not in {factor.level}"),
    }
    return f"{field} {ways.get(factor.kind, (f'= {factor.level}', f'is not {factor.level}'))[negated]}"


def stretch(
    update: Update, field: str, kind: str, above: float | None, up_to: float | None, *, roughly: bool = False
) -> str:
    """Such as "above 3", "above 3 up to 7" or "from 17:00"."""
    words = {"hour": ("from", "before"), "trend": ("after", "until")}.get(kind, ("above", "up to"))
    parts = []
    for word, cut in zip(words, (above, up_to), strict=True):
        if cut is not None:
            text = value(update, field, kind, math.floor(cut) + 1 if kind == "hour" else cut, exact=True)
            parts.append(f"{word} {'about ' if roughly else ''}{text}")
    return (" and " if kind == "hour" else " ").join(parts)


def value(update: Update, field: str, kind: str, number: float, *, exact: bool = False) -> str:
    """A cut is written `exact`, and a typical value to the digits that the field's spread needs."""
    if kind == "hour":
        return f"{number:02.0f}:00"
    if kind == "trend":
        return day(number)
    summary, unit = update.fields.get(field), update.encoding.units.get(field)
    spread = summary.quartiles[1] - summary.quartiles[0] if summary and summary.quartiles else 0.0
    return phrases.amount(number, 0.0 if exact else spread, unit.symbol if unit else None)


def day(days: float) -> str:
    return (EPOCH + timedelta(min(max(math.floor(days), (date.min - EPOCH).days), (date.max - EPOCH).days))).isoformat()


def point(update: Update, axis: FieldAxis, at: FieldValue) -> str:
    """A point's name on its axis."""
    if at.above is not None or at.up_to is not None:
        return stretch(update, axis.field, axis.kind, at.above, at.up_to)
    if at.value is not None:
        return value(update, axis.field, axis.kind, at.value)
    if axis.kind == "missing":
        return "not missing" if at.negated else "missing"
    if at.level is None:
        return "none of these"
    return f"without {at.level}" if at.negated else at.level


def title(update: Update, axis: FieldAxis) -> str:
    """An hour means nothing without its zone."""
    if axis.kind not in TIME_PARTS:
        return f"{axis.field} (and so {', '.join(axis.copies)})" if axis.copies else axis.field
    factors = (factor for term in update.terms.values() for factor in term.factors)
    zone = next((each.time_zone for each in factors if (each.field, each.kind) == (axis.field, "hour")), None)
    return f"{axis.field} {TIME_PARTS[axis.kind]}" + (f" ({zone})" if zone and axis.kind == "hour" else "")
