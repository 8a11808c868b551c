"""The geometry of the page's charts. Every position is a percentage, so that a chart fits any width."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

# Ratios beyond a thousandfold are drawn at the edge, or one such column would squeeze the others into a point.
MAX_LOG_RATIO = math.log(1000)
# By the largest factor between the axis's ends that each series suits.
RATIO_MARKS = {
    30: (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20),
    500: (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
    math.inf: (0.001, 0.01, 0.1, 1, 10, 100, 1000),
}


@dataclass(frozen=True, slots=True)
class Axis:
    """The range of a chart's axis, and its labelled tick marks."""

    low: float
    high: float
    marks: dict[float, str]

    @classmethod
    def linear(cls, low: float, high: float, *, padding: float = 0.0, least_step: float = 0.0) -> Self:
        """Up to five round marks."""
        span = high - low if high - low > 1e-300 else max(abs(high), 1.0)
        low, high = low - padding * span, low + (1 + padding) * span
        rough = max((high - low) / 5, least_step)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= rough)
        values = (index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1))
        return cls(low, high, {value: _mark(value) for value in values})

    @classmethod
    def enclosing(cls, low: float, high: float) -> Self:
        """Widened down to a round mark, so that the lowest values, too, can be read off."""
        plain = cls.linear(low, high, padding=0.05)
        if len(plain.marks) < 2 or min(plain.marks) <= low:
            return plain
        first, second, *_ = plain.marks
        return cls(2 * first - second, plain.high, {2 * first - second: _mark(2 * first - second), **plain.marks})

    @classmethod
    def ratios(cls, low: float, high: float) -> Self:
        """An axis of log ratios, marked with the ratios themselves."""
        low, high = max(low, -MAX_LOG_RATIO), min(high, MAX_LOG_RATIO)
        plain = cls.linear(low, high, padding=0.06)
        if high - low < math.log(5):
            marks = cls.linear(math.exp(plain.low), math.exp(plain.high)).marks
        else:
            series = next(series for widest, series in RATIO_MARKS.items() if high - low < math.log(widest))
            marks = {ratio: f"{ratio:g}" for ratio in series}
        inside = {math.log(ratio): text for ratio, text in marks.items() if plain.low <= math.log(ratio) <= plain.high}
        return cls(plain.low, plain.high, inside)

    def place(self, value: float) -> float:
        return round(100 * min(max((value - self.low) / (self.high - self.low), 0.0), 1.0), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.place(value), text) for value, text in self.marks.items()]


def _mark(value: float) -> str:
    return f"{value:,.10g}".replace("-", "−")


PROBABILITY_AXIS = Axis(0.0, 1.0, {0.0: "0", 0.5: "0.5", 1.0: "1"})


def lines(x: Axis, y: Axis, xs: Iterable[float], series: ArrayLike) -> Sequence[str]:
    """SVG polyline points for each row of `series`, in a box of 100 by 100, without its NaNs."""
    lefts = [f"{x.place(value):g}," for value in xs]
    tops = np.rint(1000 * (y.high - np.asarray(series, dtype=float)) / (y.high - y.low)) / 10
    return [
        " ".join([f"{left}{top:g}" for left, top in zip(lefts, row, strict=True) if not math.isnan(top)])
        for row in tops.tolist()
    ]
