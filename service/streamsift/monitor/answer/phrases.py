"""Shares, rates and ratios as a person would say them."""

import math
import unicodedata
from collections.abc import Callable, Sequence

from streamsift.monitor.figures import significant

# Beyond this, the prior and not the data sets a ratio.
LARGEST_RATIO = 1_000
MOST_DIGITS = 15


def share(value: float) -> str:
    if value < 0.01:
        return "<1%"
    return ">99%" if 0.99 < value < 1 - 1e-9 else f"{value:.0%}"


def percentages(first: float, second: float) -> tuple[str, str]:
    return _told_apart(first, second, _percentage, 2)


def means(first: float, second: float) -> tuple[str, str]:
    return _told_apart(first, second, significant, 3)


def value_range(low: float, high: float, symbol: str | None) -> str:
    """Two values of a field, with its currency or unit. Their distance is right to about a tenth."""
    digits = max(3, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1)
    return " to ".join(_with_symbol(_value(end, min(digits, MOST_DIGITS)), symbol) for end in (low, high))


def amount(value: float, spread: float, symbol: str | None) -> str:
    """One value of a field, right to about a hundredth of the field's spread. With no spread, in full."""
    # The point just above a cut at 0 is the smallest float.
    value = value if abs(value) > 1e-300 else 0.0
    is_rounded = value and 0 < spread < math.inf
    digits = max(3, math.ceil(math.log10(abs(value)) - math.log10(spread)) + 2) if is_rounded else 12
    return _with_symbol(_value(value, min(digits, MOST_DIGITS)), symbol)


def ratio(logarithm: float, noun: str) -> str:
    """Such as "2.3 times the odds", or "57% lower odds": few people read "0.43 times" rightly."""
    if logarithm > math.log(LARGEST_RATIO):
        return f"over {LARGEST_RATIO:,} times the {noun}"
    if logarithm < -math.log(LARGEST_RATIO):
        return f"under 1/{LARGEST_RATIO:,} of the {noun}"
    value = math.exp(logarithm)
    if value >= 1.5:
        return f"{significant(float(f'{value:.2g}'), 2)} times the {noun}"
    if value < 0.05:
        return f"1/{float(f'{1 / value:.2g}'):,.0f} of the {noun}"
    return f"{_percentage(abs(math.expm1(logarithm)), 2)} {'higher' if logarithm > 0 else 'lower'} {noun}"


def difference(value: float, label: str) -> str:
    return f"{label} {'higher' if value > 0 else 'lower'} by {significant(abs(value), 3)}"


def some(names: Sequence[str], most: int, last: str = "and") -> str:
    """Such as "a, b and c", or "a, b and 5 more"."""
    parts = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f" {last} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _told_apart(first: float, second: float, write: Callable[[float, int], str], least: int) -> tuple[str, str]:
    pairs = [(write(first, digits), write(second, digits)) for digits in range(least, MOST_DIGITS - 2)]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def _percentage(value: float, digits: int) -> str:
    """Only all is 100%, and only none is 0%, but for the rounding of weighted sums."""
    if not 1e-12 < value < 1 - 1e-12:
        return "0%" if value < 0.5 else "100%"
    small_side = 100 * min(value, 1 - value)
    decimals = digits - 1 - math.floor(math.log10(float(f"{small_side:.{digits}g}")))
    return f"{100 * value:.{max(decimals - (value > 0.5 and small_side >= 1), 0)}f}%"


def _value(value: float, digits: int) -> str:
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-4:
        return f"{value:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    # A year has no comma.
    text = f"{value + 0.0:{',' if abs(value) >= 10_000 else ''}.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def _with_symbol(number: str, symbol: str | None) -> str:
    if not symbol:
        return number
    if unicodedata.category(symbol[-1]) == "Sc":
        return symbol + number
    return number + ("" if symbol == "%" else " ") + symbol
