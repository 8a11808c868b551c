"""A field's values as clock times. NaN stands for a missing one, and infinity for a value that is no time."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.data.coded_values import CodedValues
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import FieldValues
from streamsift.data.times.clock import DAY, EARLIEST, LATEST, in_zone, start_of_day
from streamsift.data.times.text import parse_times
from streamsift.data.values import Scalar

# How the values are read that do not explain themselves. Without a format, they are no times.
TimeFormat = Literal[
    "day-first", "month-first", "yyyymmdd", "epoch", "days", "ms", "us", "ns", "local-ms", "local-us", "local-ns"
]
PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
# In the format "epoch", a number under 1e11 counts seconds, one under 1e14 milliseconds, and so on.
EPOCH_LIMITS = (1e11, 1e14, 1e17)


def read_times(columnar: ColumnarBatch, name: str, time_format: str | None, zone: str) -> Vector:
    """One for each row of the batch."""
    times = np.full(columnar.count, np.nan)
    parts = () if columnar.is_replaced(name) else columnar.unparsed(name)
    if not parts or not all(raw for _, raw in parts):
        values = columnar.values(name)
        times[values.rows] = times_of(values, time_format, zone)
        return times
    for rows, raw in parts:  # Parsing every text as a number first would take most of the time.
        distinct, codes = (raw.distinct, raw.codes) if isinstance(raw, CodedValues) else (raw, slice(None))
        texts = [each if isinstance(each, str) else "" for each in distinct]
        times[rows] = parse_times(texts, time_format, zone)[codes]
        if len(rest := np.flatnonzero(np.isinf(times[rows]))):
            values = FieldValues.of_values(rows[rest], _taken(raw, rest))
            times[values.rows] = times_of(values, time_format, zone)
    return times


def _taken(values: Sequence[Scalar], places: Indices) -> Sequence[Scalar]:
    return values if len(places) == len(values) else [values[at] for at in places.tolist()]


def times_of(values: FieldValues, time_format: str | None, zone: str) -> Vector:
    """One for each of the values."""
    times = values.numbers.copy()
    is_word, is_number = np.isinf(times), np.isfinite(times)
    times[is_number] = times_of_numbers(times[is_number], time_format, zone)
    if is_word.any():
        times[is_word] = np.append(parse_times(values.words, time_format, zone), np.inf)[values.codes[is_word]]
    return times


def times_of_numbers(numbers: Vector, time_format: str | None, zone: str) -> Vector:
    if time_format == "yyyymmdd":
        digits = np.where((numbers >= 1e7) & (numbers < 1e8) & (numbers % 1 == 0), numbers, 0).astype(np.int64)
        return start_of_day(digits // 10_000, digits // 100 % 100, digits % 100)
    unit = (time_format or "").removeprefix("local-")
    if unit == "epoch":
        times = numbers / 1_000.0 ** np.searchsorted(EPOCH_LIMITS, np.abs(numbers), side="right")
    elif unit in PER_SECOND:
        times = numbers / PER_SECOND[unit]
    else:
        times = np.clip(numbers, -1e9, 1e9) * DAY if unit == "days" else np.full(len(numbers), np.inf)
    exists = (times >= EARLIEST) & (times < LATEST)
    if time_format == "epoch" or time_format in PER_SECOND:
        times[exists] = in_zone(times[exists], zone)
    return np.where(exists, times, np.inf)
