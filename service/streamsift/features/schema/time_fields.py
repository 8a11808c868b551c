"""The time fields of a batch: which fields are new ones, their times, and the calendar columns that they add."""

import re
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from streamsift.arrays import Vector
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.row_status import RowStatus
from streamsift.data.times import clock
from streamsift.data.times.declared import DECLARED_FORMATS, FORMAT_SUFFIX
from streamsift.data.times.reading import read_times, times_of
from streamsift.features.field_reading import read_field, without_levels
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import MAX_NOTED_VALUES, FieldSpec, Schema, TimeSpec
from streamsift.features.schema.field_types import STRAY_SHARE
from streamsift.features.schema.missing_words import usual_missing_words
from streamsift.features.schema.new_field import NewField
from streamsift.features.schema.time_detection import TimeReading, number_format, text_reading
from streamsift.features.schema.trends import first_range
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.features.terms.calendar import reject_bad_times
from streamsift.settings.events import EventSettings
from streamsift.terms import Factor, Term

REFERENCE_WEEKDAYS = ("Wednesday", "Tuesday", "Thursday", "Monday", "Friday", "Saturday", "Sunday")
_NEVER = re.compile(r"0|-1|NaT|-?infinity|0000-00-00([ T]00:00:00(\.0+)?Z?)?")


class TimeFields:
    """Finds and reads the time fields of one batch. `times` holds each one's clock times, a row after another."""

    def __init__(self, roles: FieldRoles, limits: EventSettings, columnar: ColumnarBatch, status: RowStatus) -> None:
        self.times: dict[str, Vector] = {}
        self._roles, self._limits, self._columnar, self._status = roles, limits, columnar, status

    def read_known(self, schema: Schema) -> Schema:
        """Gives the schema with the values that first stand for "not known" here."""
        changed = {name: self.read(name, schema.fields[name]) for name in schema.time_fields}
        return schema.changed(fields=schema.fields | changed) if changed else schema

    def read(self, name: str, spec: FieldSpec) -> FieldSpec:
        """An event whose time cannot be read is rejected, unless the settings now leave the field out."""
        assert spec.time is not None
        times = read_times(self._columnar, name, spec.time.format, spec.time.zone)
        # In an epoch, 0 and -1 are read as times around the start of 1970.
        if (np.isinf(times) | (np.abs(times) <= clock.DAY)).any():
            never = self._never(name, self._columnar.given(name, self._status.accepted), spec.time.format)
            spec = replace(spec, missing_values=tuple(dict.fromkeys([*spec.missing_values, *never]))[:MAX_NOTED_VALUES])
            read_field(self._columnar, name, None, ValueSettings(self._limits).unsettled(name, spec.missing_values))
            times[~np.isin(np.arange(len(times)), self._columnar.values(name).rows)] = np.nan
        assert spec.time is not None
        if self._roles.reads_times and self._roles.is_feature(name):
            reject_bad_times(name, times, spec.time.format, self._columnar, self._status)
        self.times[name] = times
        return spec

    def infer(self, name: str, given: FieldValues) -> NewField | None:
        """None if the field holds no times, or the settings give it a type."""
        if not self._roles.reads_times or self._roles.is_numeric(name) is not None:
            return None
        values = without_levels(given, ValueSettings(self._limits).missing(name))
        known = without_levels(values, self._never(name, values, None))
        if (reading := self._reading(name, known)) is None:
            return None
        if reading.doubt is not None:
            return NewField("timestamp", values, examples=[reading.doubt])
        times = times_of(known, reading.time_format, self._roles.time_zone)
        n_unreadable, times = np.isinf(times).sum(), times[np.isfinite(times)]
        if len(times) <= n_unreadable or n_unreadable > max(STRAY_SHARE * len(known), 1):
            return None
        present = {clock.WEEKDAYS[day] for day in np.unique(clock.weekdays(times)).tolist()}
        weekday = next(day for day in REFERENCE_WEEKDAYS if day in present)
        month = clock.MONTHS[int(np.bincount(clock.months(times)).argmax())]
        time = TimeSpec(reading.time_format, self._roles.time_zone, weekday, month)
        return NewField("time", values, FieldSpec(time=time))

    def is_like_time(self, name: str, values: FieldValues) -> bool:
        """Whether `infer` would take these numbers for times, if the settings had the calendar."""
        return number_format(name, values.numbers) is not None

    def unreadable(self, values: FieldValues) -> list[str]:
        """An example of a timestamp that `infer` could not read, if it tried."""
        if not self._roles.reads_times:
            return []
        return by_frequency(values.where(np.isinf(times_of(values, None, "UTC"))).level_counts())[:1]

    def _reading(self, name: str, values: FieldValues) -> TimeReading | None:
        declared = self._columnar.values(name + FORMAT_SUFFIX).level_counts()
        if formats := [each for each in DECLARED_FORMATS.values() if each in declared]:
            return TimeReading(formats[0])
        if np.isinf(values.numbers).sum() > np.isfinite(values.numbers).sum():
            return text_reading(values)
        time_format = number_format(name, values.numbers)
        return None if time_format is None else TimeReading(time_format)

    def _never(self, name: str, values: FieldValues, time_format: str | None) -> list[str]:
        """The usual ways to write that there is no time. Of days, 0 and -1 are ordinary."""
        odd = values.where(np.isinf(values.numbers) | np.isin(values.numbers, [] if time_format == "days" else [0, -1]))
        levels = [*filter(_NEVER.fullmatch, sorted(odd.level_counts())), *usual_missing_words(odd)]
        return ValueSettings(self._limits).unsettled(name, levels)


def new_calendar_terms(schema: Schema, name: str, spec: TimeSpec, times: Vector) -> Iterator[Term]:
    """The columns that were 0 for every earlier event, and are not for some of these finite times."""
    if not len(times):
        return
    columns = schema.design.calendars.get(name)
    present = {(one.kind, one.level, one.above) for one in columns.factors.values()} if columns else set()
    weekdays = (clock.WEEKDAYS[at] for at in np.flatnonzero(np.bincount(clock.weekdays(times))).tolist())
    months = (clock.MONTHS[at] for at in np.flatnonzero(np.bincount(clock.months(times))).tolist())
    wanted: list[tuple[str, str | None, float | None]] = [
        ("trend", None, None),
        *(("hour", None, hour) for hour in range(clock.hours(times).max())),
        *(("weekday", day, None) for day in weekdays if day != spec.weekday),
        *(("month", month, None) for month in months if month != spec.month),
    ]
    for kind, level, above in wanted:
        if (kind, level, above) not in present:
            centre = _centre(times / clock.DAY) if kind == "trend" else None
            factor = Factor(
                kind=kind,
                field=name,
                level=level,
                above=above,
                centre=centre,
                time_zone=spec.zone,
                time_format=spec.format,
            )
            yield Term(kind="calendar", factors=(factor,))


def _centre(days: Vector) -> float:
    low, high = first_range(days)
    return float(np.median(days[(days >= low) & (days <= high)]))
