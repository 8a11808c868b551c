"""The calendar columns of a time field: their names, and their values."""

from dataclasses import dataclass, field

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.data.times import clock
from streamsift.data.times.reading import read_times
from streamsift.errors import quoted
from streamsift.terms import Factor

_ORDERS = ("day-first", "month-first")


def calendar_part(factor: Factor) -> str:
    return f"{factor.field}.{factor.kind}"


def calendar_name(factor: Factor) -> str:
    if factor.kind == "hour":
        return f"{calendar_part(factor)}>{factor.above:g}"
    return calendar_part(factor) + ("" if factor.level is None else f"={factor.level}")


@dataclass
class CalendarColumns:
    """How a time field is read, and where its columns are."""

    time_format: str | None
    zone: str
    factors: dict[int, Factor] = field(default_factory=dict)  # by place

    def read(self, columnar: ColumnarBatch, name: str) -> Vector:
        return read_times(columnar, name, self.time_format, self.zone)

    def fill(self, features: Matrix, times: Vector) -> None:
        is_given = np.isfinite(times)
        times = np.where(is_given, times, 0.0)
        parts = {"hour": clock.hours(times), "weekday": clock.weekdays(times), "month": clock.months(times)}
        columns = np.empty((len(self.factors), len(times)))
        for column, factor in zip(columns, self.factors.values(), strict=True):
            if factor.level is None:
                column[:] = _number(factor, parts["hour"] if factor.kind == "hour" else times / clock.DAY)
            else:
                names = np.array(clock.WEEKDAYS if factor.kind == "weekday" else clock.MONTHS)
                column[:] = (names == factor.level)[parts[factor.kind]]
        features[:, list(self.factors)] = (columns * is_given).T


def _number(factor: Factor, values: Vector | Indices) -> Vector:
    if factor.above is not None:
        return (values > factor.above).astype(np.float64)
    low, high = -np.inf if factor.low is None else factor.low, np.inf if factor.high is None else factor.high
    return np.clip(values.astype(np.float64), low, high) - (factor.centre or 0.0)


def reject_bad_times(
    name: str, times: Vector, time_format: str | None, columnar: ColumnarBatch, status: RowStatus
) -> None:
    def explain(row: int) -> InvalidEvent:
        order = f" Its dates are read {time_format.replace('-', ' ')}." if time_format in _ORDERS else ""
        message = (
            f"The time field {quoted(name)} is {quoted(columnar.values(name).shown(row))}, which cannot be read as a "
            f"time.{order} Send null, or ISO text such as 2024-03-31T14:30:00Z. "
            'If the value means "not known", list it in events.missing_values.'
        )
        return InvalidEvent("bad-time", message, name)

    status.reject(np.flatnonzero(np.isinf(times)), explain)
