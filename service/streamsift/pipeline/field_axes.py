"""The values of a field at which its curve and its pairs' tables are given, and each column's value there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.times.clock import DAY, MONTHS, WEEKDAYS, months
from streamsift.inference.moments import Moments
from streamsift.inference.quantiles import BELOW, UP_TO, VALUE, QuantileSketch
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.field_copies import FieldCopy, copies_of
from streamsift.terms import AnyColumn, Factor, Term, fields_of
from streamsift.update_parts import FieldAxis, FieldValue

# Over fewer days, a trend and the months stand in for each other, and are one curve.
DAYS_TO_TELL_SEASONS = 730
# A curve spans these ranks of a number, and any cut beyond them.
ENDS = (1 / 64, 63 / 64)
MAX_LEVELS, MAX_CUTS, MAX_TABLE_SIDE = 12, 16, 4

# A field, and a factor's kind.
AxisKey = tuple[str, str]
# The values that differ from the typical event's. A list can hold several tags at once.
Setting = Sequence[tuple[AxisKey, FieldValue]]
# An hour with fewer events than this share of the busiest hour's is not drawn.
RARE_HOUR = 0.005


class FieldAxes:
    """The typical event has each number's median, each reference level, no tag and no missing value.

    Its time has the most frequent hour, the reference weekday and month, and the trend's mean.
    """

    def __init__(self, index: ColumnIndex, moments: Moments, quantiles: QuantileSketch | None, slopes: Vector) -> None:
        self._index, self._moments, self._slopes = index, moments, slopes
        self._columns = list(index.schema.columns.values())
        self._knots = dict(zip(index.schema.design.number_fields, quantiles.knots if quantiles else (), strict=False))
        self._typical: dict[AxisKey, FieldValue] = {}
        self._published = {field for at in np.flatnonzero(slopes).tolist() for field in fields_of(self._columns[at])}
        self._copies: dict[AxisKey, list[tuple[FieldCopy, list[float]]]] = {}
        self._spans: dict[str, float] = {}
        fields = index.field_columns
        self._places = dict(zip(fields.names, np.split(fields.columns, fields.starts[1:]), strict=False))

    def places(self, field: str) -> list[int]:
        """Of the field's columns, its pairs among them."""
        return list(self._places[field].tolist())

    def places_changed_by(self, setting: Setting) -> list[int]:
        """Whether a field is missing changes all its columns."""
        return [
            at
            for (field, kind), _ in setting
            for at in self.places(field)
            if kind == "missing" or any(own == kind for own, _ in _parts(self._columns[at], field))
        ]

    def kinds(self, field: str) -> list[str]:
        """What the field's published columns vary with. Whether it is missing is no curve."""
        parts = (part for at in self.places(field) if self._slopes[at] for part in _parts(self._columns[at], field))
        kinds = dict.fromkeys(part[0] for part in parts)
        passed = ("missing", "other", *(["month"] if "trend" in kinds and self._is_short(field) else []))
        return [kind for kind in kinds if kind not in passed]

    def setting(self, key: AxisKey, point: FieldValue) -> Setting:
        """The event at a point of a curve. A number brings its near-copies, and a short stream's day its month."""
        if key[1] == "number":
            moved = [(copy.field, copy.value(point.value or 0.0, cuts)) for copy, cuts in self._copies_of(key)]
            return [(key, point), *(((field, "number"), FieldValue(value=value)) for field, value in moved)]
        if key[1] != "trend" or not self._is_short(key[0]):
            return [(key, point)]
        month = MONTHS[months(np.array([math.floor(point.value or 0.0) * DAY]))[0]]
        return [(key, point), ((key[0], "month"), FieldValue(level=month))]

    def curve(self, key: AxisKey) -> tuple[FieldAxis, int]:
        """The axis, and the place of its reference."""
        (field, kind), typical = key, self.typical(key)
        if kind == "hour":
            shares = self._hour_shares(field)
            points = [FieldValue(value=hour) for hour in np.flatnonzero(shares > RARE_HOUR * shares.max()).tolist()]
        elif typical.value is not None:
            cuts = self._cuts(key) + [copy.original_cut(cut) for copy, own in self._copies_of(key) for cut in own]
            low, high = self._ends(key)
            if kind == "trend" and self._is_short(field):
                cuts += _ends_of_months(low, high)
            sides = [side for cut in cuts for side in (cut, math.nextafter(cut, math.inf))]
            bends = [end for f in self._factors(key) for end in (f.low, f.high) if end and low < end < high][:2]
            points = [FieldValue(value=value) for value in sorted({low, high, typical.value, *sides, *bends})]
        elif kind in ("weekday", "month"):
            points = [FieldValue(level=level) for level in self._levels(key)]
        else:
            points = list(dict.fromkeys([typical, *(FieldValue(level=level) for level in self._levels(key))]))
            points = points[:MAX_LEVELS]
        return self._axis(key, points), points.index(typical)

    def table_side(self, factors: Sequence[Factor]) -> FieldAxis:
        """The values that these factors of one field and kind tell apart, the most important factor first."""
        _, kind = key = factors[0].field, factors[0].kind
        if kind in ("missing", "tag"):
            points = [FieldValue(level=factors[0].level, negated=negated) for negated in (True, None)]
        elif self.typical(key).value is not None:
            cuts = list(dict.fromkeys(f.above for f in factors if f.above is not None))[: MAX_TABLE_SIDE - 1]
            points = self._between(key, sorted(cuts))
        else:
            named = list(dict.fromkeys(factor.level for factor in factors))[: MAX_TABLE_SIDE - 1]
            others = [level for level in (self.typical(key).level, *self._levels(key)) if level not in named]
            points = [FieldValue(level=level) for level in [*others[:1], *named]]
        return self._axis(key, points)

    def values(self, places: Iterable[int], settings: Sequence[Setting]) -> list[list[float]]:
        """For each of these columns, its value in each setting."""
        changes = [_by_factor(setting) for setting in settings]
        return [[self._value(self._columns[at], changed) for changed in changes] for at in places]

    def typical(self, key: AxisKey) -> FieldValue:
        if key not in self._typical:
            self._typical[key] = self._find_typical(key)
        return self._typical[key]

    def _find_typical(self, key: AxisKey) -> FieldValue:
        field, kind = key
        if kind in ("number", "trend"):
            return FieldValue(value=self._quantile(key, 0.5))
        if kind == "hour":
            return FieldValue(value=float(self._hour_shares(field).argmax()))
        if kind == "level":
            return FieldValue(level=self._index.schema.references.get(field))
        if kind in ("weekday", "month"):
            time = self._index.schema.time_fields[field]
            return FieldValue(level=time.weekday if kind == "weekday" else time.month)
        return FieldValue(negated=True)

    def _axis(self, key: AxisKey, points: list[FieldValue]) -> FieldAxis:
        copies = [copy.field for copy, _ in self._copies_of(key)]
        return FieldAxis(field=key[0], kind=key[1], points=points, copies=copies or None)

    def _copies_of(self, key: AxisKey) -> list[tuple[FieldCopy, list[float]]]:
        """The published near-copies of a number, each with its cuts."""
        if key not in self._copies:
            copies = copies_of(key[0], self._published, self._index, self._moments) if key[1] == "number" else []
            self._copies[key] = [(copy, self._cuts((copy.field, "number"))) for copy in copies]
        return self._copies[key]

    def _cuts(self, key: AxisKey) -> list[float]:
        return list(dict.fromkeys(f.above for f in self._factors(key) if f.above is not None))[:MAX_CUTS]

    def _is_short(self, field: str) -> bool:
        if field not in self._spans:
            self._spans[field] = float(np.ptp(self._distribution((field, "trend"))[0]))
        return self._spans[field] < DAYS_TO_TELL_SEASONS

    def _hour_shares(self, field: str) -> Vector:
        """The share of the events in each hour of the day, from those after each hour."""
        later = np.zeros(25)
        later[0] = 1.0
        for column, mean in zip(self._columns, self._moments.means.tolist(), strict=False):
            if column.field != field:
                continue
            if column.kind == "missing":
                later[0] -= mean
            elif isinstance(column, Term) and column.kind == "calendar" and column.factors[0].kind == "hour":
                later[int(column.factors[0].above or 0) + 1] = mean
        shares = -np.diff(np.maximum.accumulate(later[::-1])[::-1])
        return np.asarray(np.where((shares > 1e-9) | (shares == shares.max()), np.maximum(shares, 1e-9), 0.0))

    def _factors(self, key: AxisKey) -> list[Factor]:
        """Those of the published terms first."""
        places = sorted(self.places(key[0]), key=lambda at: not self._slopes[at])
        terms = (column for at in places if isinstance(column := self._columns[at], Term))
        return [factor for term in terms for factor in term.factors if (factor.field, factor.kind) == key]

    def _levels(self, key: AxisKey) -> list[str]:
        """Weekdays and months that occurred, in order. Else the published ones first, and then the most frequent."""
        (field, kind), means = key, self._moments.means
        places = sorted(self.places(field), key=lambda at: (not self._slopes[at], -means[at]))
        parts = (part for at in places if self._moments.highest[at] > 0 for part in _parts(self._columns[at], field))
        levels = dict.fromkeys(level for own, level in parts if own == kind and level is not None)
        order = {"weekday": WEEKDAYS, "month": MONTHS}.get(kind)
        return [level for level in order if level in (*levels, self.typical(key).level)] if order else list(levels)

    def _ends(self, key: AxisKey) -> tuple[float, float]:
        least, most = self._quantile(key, 0), self._quantile(key, 1)
        if key[1] == "trend":
            middle = self._quantile(key, 0.5)
            return min(least + ENDS[0] * (most - least), middle), max(least + ENDS[1] * (most - least), middle)
        low, high = (self._quantile(key, rank) for rank in ENDS)
        return (low, high) if low < high else (least, most)

    def _between(self, key: AxisKey, cuts: list[float]) -> list[FieldValue]:
        """The median of each stretch between the cuts; with no cut, a low and a high value."""
        if not cuts:
            low, high = self._quantile(key, 0.25), self._quantile(key, 0.75)
            return [FieldValue(value=value) for value in ((low, high) if low < high else self._ends(key))]
        points = []
        for above, up_to in pairwise([None, *cuts, None]):
            first = -math.inf if above is None else math.nextafter(above, math.inf)
            last = math.inf if up_to is None else up_to
            median = self._quantile(key, (self._rank(key, first) + self._rank(key, last)) / 2)
            points.append(FieldValue(value=min(max(median, first), last), above=above, up_to=up_to))
        return points

    def _distribution(self, key: AxisKey) -> tuple[Vector, Vector, Vector]:
        """Rising values, and the shares of the events below each and up to it."""
        field, kind = key
        if kind == "hour":
            shares = self._hour_shares(field)
            hours, shares = np.flatnonzero(shares), shares[shares > 0] / shares.sum()
            return hours.astype(float), shares.cumsum() - shares, shares.cumsum()
        if kind == "number" and field in self._knots and (total := self._knots[field][UP_TO, -1]) > 0:
            knots = self._knots[field]
            return knots[VALUE], knots[BELOW] / total, knots[UP_TO] / total
        ranks, moments = np.linspace(0, 1, 3), self._moments
        for at in self.places(field):
            column = self._columns[at]
            factor = column.factors[0] if isinstance(column, Term) else Factor(kind=column.kind, field=field)
            if column.kind != "pair" and factor.kind == kind and factor.above is None:
                values = np.array([moments.lowest[at], moments.means[at], moments.highest[at]])
                return values + (factor.centre or 0.0), ranks, ranks
        cuts = [factor.above for factor in self._factors(key) if factor.above is not None] or [0.0]
        return np.array([min(cuts) - 1, min(cuts), max(cuts) + 1]), ranks, ranks

    def _quantile(self, key: AxisKey, rank: float) -> float:
        """A knot's value, so one that occurred."""
        values, below, up_to = self._distribution(key)
        return float(values[np.maximum(below - rank, rank - up_to).argmin()])

    def _rank(self, key: AxisKey, value: float) -> float:
        values, _, up_to = self._distribution(key)
        count = int(np.searchsorted(values, value, side="right"))
        return float(up_to[count - 1]) if count else 0.0

    def _value(self, column: AnyColumn, changed: Mapping[tuple[str, ...], FieldValue]) -> float:
        if isinstance(column, Term):
            return math.prod(self._factor_value(factor, changed) for factor in column.factors)
        is_missing = _is_set(changed, column.field, "missing")
        if column.kind == "missing":
            return float(is_missing)
        if is_missing or column.kind == "other":
            return column.fill or 0.0
        key = column.field, column.kind
        point = changed.get(key) or self.typical(key)
        return float(point.level == column.level) if point.value is None else point.value

    def _factor_value(self, factor: Factor, changed: Mapping[tuple[str, ...], FieldValue]) -> float:
        key = factor.field, factor.kind
        is_missing = _is_set(changed, factor.field, "missing")
        if factor.kind == "missing" or is_missing:
            value = float(is_missing and factor.kind == "missing")
        elif factor.kind == "tag":
            value = float(_is_set(changed, *key, factor.level or ""))
        elif (point := changed.get(key) or self.typical(key)).value is None:
            value = float(point.level == factor.level)
        elif factor.above is not None:
            value = float(point.value > factor.above)
        else:
            value = point.value if factor.low is None else max(point.value, factor.low)
            value = (value if factor.high is None else min(value, factor.high)) - (factor.centre or 0.0)
        return 1 - value if factor.negated else value


def _parts(column: AnyColumn, field: str) -> list[tuple[str, str | None]]:
    """The kind and level of what a column reads from this field."""
    parts = column.factors if isinstance(column, Term) else (column,)
    return [(part.kind, part.level) for part in parts if part.field == field]


def _ends_of_months(first: float, last: float) -> list[float]:
    """The last instants of the months that end between two days."""
    days = np.arange(math.floor(first), math.floor(last) + 1, dtype=np.float64)
    return [math.nextafter(day, -math.inf) for day in days[1:][np.diff(months(days * DAY)) != 0].tolist()]


def _by_factor(setting: Setting) -> dict[tuple[str, ...], FieldValue]:
    return {(*key, point.level or "") if key[1] == "tag" else key: point for key, point in setting}


def _is_set(changed: Mapping[tuple[str, ...], FieldValue], *key: str) -> bool:
    return key in changed and not changed[key].negated
