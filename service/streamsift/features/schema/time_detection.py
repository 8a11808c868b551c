"""Whether a field's first values are times, and in which format."""

import re
from typing import NamedTuple

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.times.clock import DAY
from streamsift.data.times.reading import EPOCH_LIMITS, TimeFormat, times_of, times_of_numbers
from streamsift.features.schema.field_types import MANY, STRAY_SHARE, name_words

YEAR = 365.25 * DAY
# The years in which a number is taken for a time: with a name that says so, and without.
NAMED_YEARS, UNNAMED_YEARS = (1980, 2100), (2010, 2040)
MOSTLY = 1 - STRAY_SHARE
MAX_CONTRARY_SHARE = 0.05  # of the dates that show the order of day and month, those that may show the other

_TIME_WORD = re.compile(
    r"(^|[^a-z])(ts|tstamp|[acm]time|dt|day|epoch|unix|utc|when|dob|created|updated|modified|expires|expiry)($|[^a-z])"
    r"|(^|[^a-z])(t|[a-z]*time(stamp)?|date(time)?|[a-z]*(?<!up)(?<!candi)(?<!man)(?<!vali)date)($|[^a-z])"
    r"|[^a-z](at|on|since|until|seen)([^a-z](s|ms|us|ns|millis|micros))?$"
)
_OTHER_WORD = re.compile(
    r"(^|[^a-z])(id|key|no|nr|num|number|code|by|seq|sequence|serial|offset|lsn|version|hash|ip|phone|mobile|tel|fax"
    r"|msisdn|account|card|ean|gtin|isbn|sku|barcode|amount|price|cost|revenue|sales|balance|total|sum|count|counter"
    r"|volume|cap|gdp|population|size|bytes|per|duration|elapsed|latency|response|cpu|uptime|runtime|lifetime)s?"
    r"($|[^a-z])|(?<![^aeiou][aeiou][lp])id$"
)
_SHORT_DATE = re.compile(r"(\d\d?)[-/.]\d\d?[-/.](\d\d)(?!\d)")


class TimeReading(NamedTuple):
    """How a field's values are read as times. With `doubt`, they cannot be: it is a value that shows why."""

    time_format: TimeFormat | None
    doubt: str | None = None


def text_reading(values: FieldValues) -> TimeReading | None:
    """None if the values are mostly no dates."""
    values = values.where(~np.isnan(values.numbers))
    plain, day_first, month_first = (
        np.isfinite(times_of(values, each, "UTC")) for each in (None, "day-first", "month-first")
    )
    if not values or (day_first | month_first).mean() < MOSTLY:
        return None
    if not (unclear := (day_first | month_first) & ~plain).any():
        numbers = values.numbers[np.isfinite(values.numbers)]
        return TimeReading("epoch" if len(numbers) and _are_within(numbers, "epoch", NAMED_YEARS) else None)
    for_days, for_months = int((day_first & ~month_first).sum()), int((month_first & ~day_first).sum())
    if for_months * MAX_CONTRARY_SHARE > for_days:
        return TimeReading("month-first")
    if for_days * MAX_CONTRARY_SHARE > for_months and not _may_start_with_year(values):
        return TimeReading("day-first")
    return TimeReading(None, by_frequency(values.where(unclear).level_counts())[0])


def number_format(name: str, numbers: Vector) -> TimeFormat | None:
    """Amounts, phone numbers and ids have such values too, so the name or the order must speak for a time."""
    words = name_words(name.rpartition(".")[2])
    numbers = numbers[np.isfinite(numbers) & (numbers > 0)]  # 0 and -1 are usual for "never"
    if not len(numbers) or not 1e7 <= (middle := np.median(numbers)) < 1e19 or _OTHER_WORD.search(words):
        return None
    if _TIME_WORD.search(words):
        time_format: TimeFormat = "yyyymmdd" if middle < 1e8 else "epoch"
        years = (1900, 2100) if time_format == "yyyymmdd" else NAMED_YEARS
        return time_format if _are_within(numbers, time_format, years) else None
    distinct = len(np.unique(numbers))
    if distinct < MANY or np.ptp(numbers) < 2 * distinct or not _are_within(numbers, "epoch", UNNAMED_YEARS):
        return None
    # Few other numbers have 13 or 16 digits. Many amounts have 10, and many ids 19.
    if EPOCH_LIMITS[0] <= middle < EPOCH_LIMITS[2]:
        return "epoch"
    return "epoch" if middle < EPOCH_LIMITS[0] and (np.diff(numbers) >= 0).mean() >= MOSTLY else None


def _are_within(numbers: Vector, time_format: TimeFormat, years: tuple[int, int]) -> bool:
    found = 1970 + times_of_numbers(numbers, time_format, "UTC") / YEAR
    return bool(((found >= years[0]) & (found < years[1])).mean() >= MOSTLY)


def _may_start_with_year(values: FieldValues) -> bool:
    """24/01/31 may be in 2024 or in 2031. Days take more values than years do."""
    parts = [match.groups() for level in values.level_counts() if (match := _SHORT_DATE.match(level))]
    firsts, lasts = ({int(each[side]) for each in parts} for side in (0, 1))
    return bool(parts) and lasts <= set(range(1, 32)) and not len(firsts) >= MANY > len(lasts)
