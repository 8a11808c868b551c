"""Arithmetic on clock times: seconds since 1970-01-01 00:00 as a wall clock shows them."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from streamsift.arrays import Indices, Vector

DAY = 86_400
EARLIEST, LATEST = -719_162 * DAY, 2_932_897 * DAY  # the start of the year 1, and the end of 9999
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def start_of_day(years: Indices, months: Indices, days: Indices) -> Vector:
    """Infinite where there is no such day."""
    month = 12 * (years - 1970) + months - 1
    first, following = (
        each.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for each in (month, month + 1)
    )
    exists = (years >= 1) & (months >= 1) & (months <= 12) & (days >= 1) & (days <= following - first)
    return np.where(exists, (first + days - 1.0) * DAY, np.inf)


def in_zone(instants: Vector, zone: str) -> Vector:
    """What the zone's clock shows at these finite times of UTC."""
    if zone == "UTC":
        return instants
    days, which = np.unique(np.floor(instants / DAY).astype(np.int64), return_inverse=True)
    offsets = np.array([_offset_all_day(day, zone) for day in days.tolist()], dtype=np.float64)[which]
    if (changing := np.isnan(offsets)).any():
        seconds, which = np.unique(np.floor(instants[changing]), return_inverse=True)
        offsets[changing] = np.array([_offset(second, zone) for second in seconds.tolist()])[which]
    return instants + offsets


def from_zone(times: Vector, zone: str) -> Vector:
    """The times of UTC at which the zone's clock shows these finite times. Of an hour that repeats, the first."""
    earlier, later = (times - (in_zone(times + side, zone) - times - side).round() for side in (-DAY, DAY))
    is_later = (np.abs(in_zone(earlier, zone) - times) >= 1) & (np.abs(in_zone(later, zone) - times) < 1)
    return np.where(is_later, later, earlier)


def hours(times: Vector) -> Indices:
    return np.floor(times).astype(np.int64) // 3_600 % 24


def weekdays(times: Vector) -> Indices:
    """Indices into WEEKDAYS. The first day of 1970 was a Thursday."""
    return (np.floor(times).astype(np.int64) // DAY + 3) % 7


def months(times: Vector) -> Indices:
    """Indices into MONTHS."""
    days = (np.floor(times).astype(np.int64) // DAY).astype("datetime64[D]")
    return days.astype("datetime64[M]").astype(np.int64) % 12


def spell_time(seconds: float) -> str:
    """As ISO text, with no time of day at midnight."""
    return str(np.datetime64(round(seconds), "s")).removesuffix("T00:00:00")


@lru_cache(2**16)
def _offset_all_day(day: int, zone: str) -> float:
    """NaN on a day when the clocks change."""
    first = _offset(day * DAY, zone)
    return first if first == _offset((day + 1) * DAY, zone) else np.nan


def _offset(second: float, zone: str) -> float:
    moment = _EPOCH + timedelta(seconds=min(max(second, EARLIEST + 2 * DAY), LATEST - 2 * DAY))
    return (moment.astimezone(ZoneInfo(zone)).utcoffset() or timedelta()).total_seconds()
