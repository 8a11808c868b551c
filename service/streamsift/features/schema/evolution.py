"""New columns for the new fields, new levels and first missing values of a batch. A warm-up starts with none."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from streamsift.arrays import Mask, Vector
from streamsift.columns import Column
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.times.clock import MONTHS, WEEKDAYS
from streamsift.data.values import SAME_LEVEL, level_of, spellings, unquoted
from streamsift.features.matrix import NO_COLUMN, TextColumns
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import FieldSpec, Schema
from streamsift.features.schema.discovery import NewFields
from streamsift.features.schema.field_types import MIN_DISTINCT, never_repeats
from streamsift.features.schema.list_fields import FREQUENT, MIN_KEPT, chosen_words, was_unread
from streamsift.features.schema.time_fields import new_calendar_terms
from streamsift.features.terms.calendar import calendar_name
from streamsift.features.terms.tags import TagColumns, TagSets, tag_name
from streamsift.settings.events import EventSettings
from streamsift.terms import AnyColumn, Factor, Term

SAMPLE_VALUES = 2 * MIN_DISTINCT
KIND_ORDER = ("number", "level", "other", "calendar", "tag", "missing")
CALENDAR_ORDER = ("hour", *WEEKDAYS, *MONTHS, "trend")


def plain_name(column: AnyColumn) -> str:
    if isinstance(column, Term):
        return (tag_name if column.kind == "tag" else calendar_name)(column.factors[0])
    if column.kind == "number":
        return column.field
    if column.kind == "level":
        return f"{column.field}={unquoted(column.level or '')}"
    return f"{column.field}:{column.kind}"


class SchemaEvolution:
    """Adds new columns. Near the column limit, numbers go first, then missing values, then frequent levels."""

    def __init__(
        self, schema: Schema, roles: FieldRoles, limits: EventSettings, columnar: ColumnarBatch, accepted: Mask
    ) -> None:
        self._schema, self._roles, self._limits = schema, roles, limits
        self._columnar, self._accepted, self._count = columnar, accepted, int(accepted.sum())
        self._added: list[AnyColumn] = []
        self._fields: dict[str, FieldSpec] = {}
        self._left_out = dict(schema.left_out)
        self._lists = dict(schema.lists)
        self._is_full = False

    def grown(self, new_fields: NewFields, gaps: list[str], late: bool, times: Mapping[str, Vector]) -> Schema:
        """`gaps` are the known numeric fields that have a missing value. `times` are those of every time field."""
        for name in sorted(new_fields.numbers, key=new_fields.rare.__contains__):
            gaps += self._add_number(name, replace(new_fields.specs[name], late=late, rare=name in new_fields.rare))
        for name in new_fields.texts:
            self._add_text(name, FieldSpec(late=late, rare=name in new_fields.rare))
        for name in new_fields.times:
            self._add_time(name, replace(new_fields.specs[name], late=late, rare=name in new_fields.rare), times[name])
        for name, values in times.items():
            gaps += self._add_calendar(name, values[self._accepted])
        known = [name for name in self._schema.references if self._may_grow(name)]
        texts = {name: self._given(name) for name in (*known, *new_fields.texts) if self._field(name)}
        gaps += [name for name, values in texts.items() if len(values) < self._count]
        for name in gaps:
            self._add_missing(name)
        self._add_levels({name: new for name, values in texts.items() if (new := self._new_levels(name, values))})
        for name in sorted(filter(self._roles.may_hold_tags, self._schema.tag_fields)):
            self._add_tags(name, late)
        return self._result()

    def _may_grow(self, name: str) -> bool:
        return self._roles.is_feature(name) and (name not in self._left_out or self._roles.is_forced(name))

    def _given(self, name: str) -> FieldValues:
        return self._columnar.given(name, self._accepted)

    def _field(self, name: str) -> FieldSpec | None:
        return self._fields.get(name) or self._schema.fields.get(name)

    def _text(self, name: str) -> TextColumns:
        return self._schema.design.texts.get(name) or TextColumns()

    @property
    def _room(self) -> int:
        return self._limits.max_columns - len(self._schema.columns) - len(self._added)

    def _add(self, *columns: AnyColumn) -> bool:
        """Add all the columns if they fit, and otherwise none."""
        fits = len(columns) <= max(self._room, 0)
        self._added += columns * fits
        self._is_full |= not fits
        return fits

    def _add_number(self, name: str, field: FieldSpec) -> list[str]:
        """Returns the name if the field still needs a column for its missing values."""
        numbers = self._given(name).numbers
        numbers = numbers[~np.isnan(numbers)]
        if not len(numbers):
            return []
        # The mean of a constant can be off by a rounding, and the column would then seem to vary.
        fill = float(np.clip(numbers.mean(), numbers.min(), numbers.max())) + 0.0
        if not self._add(Column(kind="number", field=name, fill=fill), *_missing(name) * field.late):
            return []
        self._fields[name] = field
        return [name] * (len(numbers) < self._count)

    def _add_text(self, name: str, field: FieldSpec) -> None:
        counts = _merged(self._given(name).level_counts())
        # A constant text field has no column, so the fields need a limit of their own.
        has_room = len(self._schema.fields) + len(self._fields) < 2 * self._limits.max_columns
        self._is_full |= not has_room
        if counts and has_room and self._add(*_missing(name) * field.late):
            wanted = level_of(self._limits.reference_levels.get(name))
            self._fields[name] = replace(
                field, reference=wanted or by_frequency(counts)[0], reference_unseen=bool(wanted)
            )

    def _add_time(self, name: str, field: FieldSpec, times: Vector) -> None:
        self._is_full |= self._room < 2
        if self._room >= 2 and np.isfinite(times[self._accepted]).any():
            self._add(*_missing(name) * field.late)
            self._fields[name] = field

    def _add_calendar(self, name: str, times: Vector) -> list[str]:
        """Returns the name if the field has a missing value. It grows while the calendar is off, to stay exact."""
        if (field := self._field(name)) is None or field.time is None:
            return []
        for term in new_calendar_terms(self._schema, name, field.time, times[np.isfinite(times)]):
            self._add(term)
        return [name] * (not np.isfinite(times).all())

    def _add_tags(self, name: str, late: bool) -> None:
        known = self._schema.design.tags.get(name, TagColumns()).places
        counts = TagSets(self._columnar, name, self._accepted).counts()
        if not (new := Counter({word: count for word, count in counts.items() if word not in known})):
            return
        has_columns = any(term.kind == "tag" and term.field == name for term in self._schema.terms.values())
        if late and not has_columns and was_unread(self._schema, name) and not self._add(_tag(name, None)):
            return
        # Room stays for the "other" column of every text field, and as much for each list that follows.
        texts = sum(one.reference is not None for one in (self._schema.fields | self._fields).values())
        share = (self._room - texts) // sum(each >= name for each in self._schema.tag_fields)
        words = chosen_words(new, self._lists[name], min(self._limits.max_levels - len(known), share), self._count)
        self._add(*(_tag(name, word) for word in words))
        if len(words) < len(new):
            self._lists[name] = "capped-tags"

    def _add_missing(self, name: str) -> None:
        has_one = name in self._schema.design.number_missing or self._text(name).missing != NO_COLUMN
        field = self._field(name)
        if field and not field.late and not has_one and self._may_grow(name):
            self._add(*_missing(name))

    def _new_levels(self, name: str, values: FieldValues) -> Counter[str]:
        field, text = self._field(name), self._text(name)
        if field is None or field.reference is None or text.other != NO_COLUMN:
            return Counter()
        reference = (unquoted(field.reference), SAME_LEVEL.get(field.reference))
        counts = _merged(values.level_counts())
        others = {level: count for level, count in counts.items() if unquoted(level) not in reference}
        new = Counter({level: count for level, count in others.items() if not text.knows(level)})
        if field.reference_unseen and len(others) < len(counts):
            self._fields[name] = replace(field, reference_unseen=False)
        if values and (field.n_sampled or name not in self._schema.fields) and not self._roles.is_forced(name):
            total = field.n_sampled + len(values)
            if never_repeats(1 + len(text.levels) + len(new), total):
                self._left_out[name] = "free-text" if field.reference.count(" ") >= 3 else "id"
                return Counter()
            self._fields[name] = replace(field, n_sampled=total if total < SAMPLE_VALUES else 0)
        return new

    def _add_levels(self, new: dict[str, Counter[str]]) -> None:
        if not new:
            return
        chosen = {name: self._within_level_limit(name, counts) for name, counts in new.items()}
        # Room is reserved for the "other" column of every text field that does not have one yet.
        fields = self._schema.fields | self._fields
        reserved = sum(one.reference is not None and self._text(name).other < 0 for name, one in fields.items())
        most = max(map(len, chosen.values()))
        while most and sum(min(len(levels), most) for levels in chosen.values()) > self._room - reserved:
            most, self._is_full = most - 1, True
        for name, levels in chosen.items():
            self._add(*(Column(kind="level", field=name, level=level) for level in levels[:most]))
            if len(levels[:most]) < len(new[name]):
                known = [fields[name].reference or "", *self._text(name).levels, *levels[:most]]
                self._add(Column(kind="other", field=name, levels=sorted(known)))

    def _within_level_limit(self, name: str, counts: Counter[str]) -> list[str]:
        levels = by_frequency(counts)
        room = max(self._limits.max_levels - 1 - len(self._text(name).levels), 0)
        if len(levels) > room:
            room = min(room, max(MIN_KEPT, sum(count >= FREQUENT for count in counts.values())))
        return levels[:room]

    def _result(self) -> Schema:
        schema = self._schema
        reached = schema.limits_reached | {"columns"} if self._is_full else schema.limits_reached
        schema = schema.changed(left_out=self._left_out, lists=self._lists, limits_reached=reached)
        if not self._added and not self._fields:
            return schema
        return schema.changed(columns=self._named_columns(), fields=schema.fields | self._fields)

    def _named_columns(self) -> dict[str, AnyColumn]:
        """The old columns, then the new. Where two would have one name, a numeric field keeps it, and a term yields."""
        rank = self._roles.rank
        added = sorted(self._added, key=lambda new: (rank(new.field), KIND_ORDER.index(new.kind), _order(new)))
        taken, names = set(self._schema.columns), {}
        for index in sorted(
            range(len(added)), key=lambda index: (added[index].kind != "number", isinstance(added[index], Term))
        ):
            name, copy = plain_name(added[index]), 1
            while name in taken:
                copy += 1
                name = f"{plain_name(added[index])}#{copy}"
            taken.add(name)
            names[index] = name
        return self._schema.columns | {names[index]: column for index, column in enumerate(added)}


def _order(column: AnyColumn) -> tuple[int, float, str]:
    """Among a field's columns of one kind."""
    if isinstance(column, Column):
        return 0, 0.0, column.level or ""
    factor = column.factors[0]
    part = CALENDAR_ORDER.index(factor.level or factor.kind) if column.kind == "calendar" else 0
    return part, factor.above or 0.0, factor.level or ""


def _tag(name: str, word: str | None) -> Term:
    return Term(kind="tag", factors=(Factor(kind="tag", field=name, level=word),))


def _missing(name: str) -> tuple[Column, ...]:
    return (Column(kind="missing", field=name),)


def _merged(counts: Counter[str]) -> Counter[str]:
    """true and 1 are one level, and so are '001 and 001."""
    for level in sorted(level for level in counts if unquoted(level) != level):
        if level in counts:
            code = unquoted(level)
            counts[level] += sum(counts.pop(other, 0) for other in spellings(code) if other != level)
    for word in ("true", "false"):
        if word in counts:
            counts[word] += counts.pop(SAME_LEVEL[word], 0)
    return counts
