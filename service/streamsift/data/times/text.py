"""Times that are written as text.

Texts of one shape, which is a text with 0 for each digit, have their parts in the same places. So a pattern is matched
once for each shape, and the digits of all its texts are read together.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.data.times.clock import DAY, MONTHS, WEEKDAYS, in_zone, start_of_day

MAX_LENGTH = 80
# A year of two digits between these could be of either century, so it is not read.
LAST_SHORT_YEAR, FIRST_SHORT_YEAR = 39, 69

_AS_SHAPE = str.maketrans("123456789", "0" * 9)
_MONTH_NUMBERS = {name[:3].lower(): number for number, name in enumerate(MONTHS, 1)}
_MONTH = rf"(?P<name>{'|'.join([*MONTHS, *_MONTH_NUMBERS, 'sept'])})\.?"
_WEEKDAY = rf"(?:(?:{'|'.join([*WEEKDAYS, *(name[:3] for name in WEEKDAYS)])}),? )?"
_CLOCK = r"(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?)?(?: ?(?P<half>[ap])m)?"
_COMPACT_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?"
_ZONE = (
    r"(?P<zone> ?(?:Z|UTC|GMT)| ?(?:UTC|GMT)?(?P<sign>[-+])(?P<zone_hour>00)(?::?(?P<zone_minute>00)(?::00)?)?"
    r"(?: [a-z]{3,5}| \([a-z ]+\))?)"
)
_TIME = rf"(?:(?:T|,? | at |:){_CLOCK}(?:{_ZONE}(?:\[[\w/+-]+\])?)?|Z)?"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_TIME}",
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)T{_COMPACT_CLOCK}{_ZONE}?",
        rf"(?P<first>00?)[-/.](?P<middle>00?)[-/.](?P<year>0000|00){_TIME}",
        rf"{_WEEKDAY}(?P<day>00?)(?:\.|st|nd|rd|th)?[-/ ]?{_MONTH}[-/ ]?(?P<year>0000|00){_TIME}",
        rf"{_WEEKDAY}{_MONTH} (?P<day>00?)(?:st|nd|rd|th)?,? (?P<year>0000){_TIME}",
        rf"{_WEEKDAY}{_MONTH}  ?(?P<day>00?) {_CLOCK}{_ZONE}? (?P<year>0000)",
    )
]


def parse_times(texts: Sequence[str], time_format: str | None, zone: str) -> Vector:
    """Each text on the zone's clock; infinite if it is no time. Only `time_format` can tell how to read 01/02/2024.

    >>> parse_times(["1970-01-02", "1 Jan 1970 00:00:30 GMT", "01/02/1970"], None, "Europe/Paris").tolist()
    [86400.0, 3630.0, inf]
    """
    times = np.full(len(texts), np.inf)
    for shape, rows in _by_shape(texts).items():
        if len(shape) <= MAX_LENGTH and (match := _match(shape)):
            alike = texts if len(rows) == len(texts) else [texts[row] for row in rows]
            times[rows] = _TimeParts(match, alike).times(time_format, zone)
    return times


def _by_shape(texts: Sequence[str]) -> dict[str, list[int]]:
    shapes = "\n".join(texts).translate(_AS_SHAPE).split("\n")
    if len(shapes) != len(texts):
        shapes = [text.translate(_AS_SHAPE) for text in texts]
    rows: dict[str, list[int]] = {shape: [] for shape in set(shapes)}
    if len(rows) == 1:
        return {shapes[0]: list(range(len(shapes)))}
    for row, shape in enumerate(shapes):
        rows[shape].append(row)
    return rows


@lru_cache(4_096)
def _match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)


class _TimeParts:
    """The year, month and other parts of texts that have one shape."""

    def __init__(self, match: re.Match[str], texts: Sequence[str]) -> None:
        self._match, self._parts = match, {name: part for name, part in match.groupdict().items() if part}
        self._characters = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1)

    def times(self, time_format: str | None, zone: str) -> Vector:
        times = self._days(time_format) + self._time_of_day()
        if "zone" in self._parts:
            hours, minutes = self._number("zone_hour"), self._number("zone_minute")
            offsets = (3_600 * hours + 60 * minutes) * (-1 if self._parts.get("sign") == "-" else 1)
            times = np.where((hours < 24) & (minutes < 60), times - offsets, np.inf)
            times[np.isfinite(times)] = in_zone(times[np.isfinite(times)], zone)
        return times

    def _number(self, name: str) -> Indices:
        """0 for a part that the texts lack."""
        number = np.zeros(len(self._characters), np.int64)
        for place in range(*self._match.span(name)) if name in self._parts else ():
            number = 10 * number + self._characters[:, place] - ord("0")
        return number

    def _days(self, time_format: str | None) -> Vector:
        years, months, days = self._number("year"), self._number("month"), self._number("day")
        if len(self._parts["year"]) == 2:
            years = np.select([years <= LAST_SHORT_YEAR, years >= FIRST_SHORT_YEAR], [years + 2000, years + 1900], 0)
        if "name" in self._parts:
            months += _MONTH_NUMBERS[self._parts["name"][:3].lower()]
        elif "first" in self._parts and time_format in ("day-first", "month-first"):
            first, middle = self._number("first"), self._number("middle")
            days, months = (first, middle) if time_format == "day-first" else (middle, first)
        return start_of_day(years, months, days)

    def _time_of_day(self) -> Vector:
        hours, minutes, seconds = self._number("hour"), self._number("minute"), self._number("second")
        exists = (minutes < 60) & (seconds <= 60)
        if half := self._parts.get("half"):
            exists &= (hours >= 1) & (hours <= 12)
            hours = hours % 12 + 12 * (half.lower() == "p")
        # Whole microseconds, since a float would round 59.999999999 seconds up into the next minute.
        fractions = 10**6 * self._number("fraction") // 10 ** len(self._parts.get("fraction", "")) / 10**6
        total = 3_600 * hours + 60 * minutes + np.minimum(seconds, 59) + fractions
        return np.where(exists & (total <= DAY), total, np.inf)
