"""Numbers as the page prints them: as many digits as are known, and never a false 0 or 1."""

import math

Z_95 = 1.959964
# Past this, a ratio's own exponent has three digits, and soon after it no longer fits in a float.
MAX_PLAIN_LOG_RATIO = 230.0


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def probability(value: float) -> str:
    if value > 0.999:
        return ">0.999"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def interval_95(estimate: float, std_error: float) -> tuple[float, float, float]:
    """The estimate, and the lower and upper ends of its 95% normal interval."""
    margin = Z_95 * std_error
    return estimate, estimate - margin, estimate + margin


def effect(estimate: float, low: float, high: float, *, as_ratio: bool) -> tuple[str, str]:
    """A coefficient, or its exponential, and its interval."""
    if not as_ratio:
        middle, *ends = _to_precision(estimate, low, high)
    elif max(-low, high) > MAX_PLAIN_LOG_RATIO:
        middle, *ends = (f"exp({text})" for text in _to_precision(estimate, low, high))
    else:
        middle, *ends = _to_precision(math.exp(estimate), math.exp(low), math.exp(high))
    return middle, " to ".join(ends)


def _to_precision(estimate: float, low: float, high: float) -> list[str]:
    """At least three significant digits, and more where the interval is too narrow to show in three."""
    size, detail = max(abs(low), abs(high)), (high - low) / 4
    digits = 3 if not 0 < detail < math.inf else min(max(3, _magnitude(size) - _magnitude(detail) + 1), 15)
    return [significant(value, digits) for value in (estimate, low, high)]


def _magnitude(value: float) -> int:
    return math.floor(math.log10(value))


def significant(value: float, digits: int) -> str:
    if 1e-4 <= abs(value) < 1e7:
        text = f"{value:,.{max(digits - 1 - _magnitude(abs(value)), 0)}f}"
    else:
        text = f"{value:.{digits}g}"
    return text.replace("-", "−")
