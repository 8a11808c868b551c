"""What a model has inferred about its events: the label's coding, the fields' types, and the columns."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import msgspec

from streamsift.columns import AmountUnit, Column
from streamsift.data.times.reading import TimeFormat
from streamsift.features.matrix import MatrixBuilder
from streamsift.features.terms.factors import SourcePlaces
from streamsift.terms import AnyColumn, Term

LeftOut = Literal["id", "free-text", "timestamp", "base64", "mixed-units", "not-numbers", "empty"]
Limit = Literal["columns", "rare-fields"]
# A list is read by place, as numbers are; or it holds words, which are read as tags once model.terms allows.
ListUse = Literal["places", "words", "tags", "capped-tags"]

MAX_NOTED_VALUES = 20  # of one field


class TimeSpec(msgspec.Struct, frozen=True):
    """How a time field is read, and the weekday and the month that the others are compared with."""

    format: TimeFormat | None
    zone: str
    weekday: str
    month: str


class FieldSpec(msgspec.Struct, frozen=True, omit_defaults=True):
    """A field that the model reads."""

    reference: str | None = None  # None for a numeric field or a time
    time: TimeSpec | None = None
    reference_unseen: bool = False  # the settings chose it, and no event has had it yet
    late: bool = False  # it came after the warm-up, so it was missing in all earlier events
    rare: bool = False  # it came in on very few values
    n_sampled: int = 0  # of a text field: its values so far, until they are enough to tell that it is no id
    # Of a numeric field:
    unit: AmountUnit | None = None
    mark_guessed: bool = False  # no value showed the unit's decimal mark
    unit_assumed: bool = False  # some of its first values had no unit
    missing_values: tuple[str, ...] = ()  # inferred to stand for "not known"
    doubtful_values: tuple[str, ...] = ()  # they may do so too, but are learned as numbers
    padded_code: str | None = None  # a value such as 007 that came after its type was fixed
    like_time: bool = False  # its first values looked like times


class OutlierRun(msgspec.Struct, frozen=True):
    """Consecutive outliers of one field: how many there were, and the first one's value."""

    count: int
    first: float


class Admission(msgspec.Struct, frozen=True):
    """When screening added a step or a pair to the model, and with what prior."""

    log_odds: float  # added to its prior log odds of inclusion, for the number of candidates
    since_event: int = 0  # how many events came before. The warm-up's terms have all the events.


@dataclass(frozen=True, eq=False)
class Schema:
    """Immutable. Two schemas are equal if all their parts are, and their columns have the same order."""

    columns: dict[str, AnyColumn] = field(default_factory=dict)
    fields: dict[str, FieldSpec] = field(default_factory=dict)
    positive: str | None = None
    negative: str | None = None  # the warm-up's most frequent other value
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    examples: dict[str, tuple[str, ...]] = field(default_factory=dict)  # values that show why a field is left out
    unread: frozenset[str] = frozenset()  # some of the fields that the settings exclude, to check their spelling
    limits_reached: frozenset[Limit] = frozenset()
    target_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of a numeric label, weight, offset
    outlier_runs: dict[str, OutlierRun] = field(default_factory=dict)
    admissions: dict[str, Admission] = field(default_factory=dict)  # of each step and pair
    lists: dict[str, ListUse] = field(default_factory=dict)
    unit_fields: tuple[str, ...] | None = None  # those that may name a unit, beside model.unit; None until chosen

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Schema) and self._contents == other._contents)

    def __hash__(self) -> int:
        return hash(tuple(self.columns))

    @cached_property
    def references(self) -> dict[str, str]:
        """Each text field's reference level."""
        return {name: one.reference for name, one in sorted(self.fields.items()) if one.reference is not None}

    @cached_property
    def units(self) -> dict[str, AmountUnit]:
        return {name: one.unit for name, one in sorted(self.fields.items()) if one.unit is not None}

    @cached_property
    def time_fields(self) -> dict[str, TimeSpec]:
        return {name: one.time for name, one in sorted(self.fields.items()) if one.time is not None}

    @cached_property
    def tag_fields(self) -> frozenset[str]:
        return frozenset(name for name, use in self.lists.items() if use in ("tags", "capped-tags"))

    @cached_property
    def plain_columns(self) -> dict[str, Column]:
        """Those of the four kinds that need no `model.terms`."""
        return {name: column for name, column in self.columns.items() if isinstance(column, Column)}

    @cached_property
    def terms(self) -> dict[str, Term]:
        return {name: column for name, column in self.columns.items() if isinstance(column, Term)}

    @cached_property
    def design(self) -> MatrixBuilder:
        return MatrixBuilder(list(self.columns.values()), self.references)

    def earlier_value(self, name: str) -> float:
        """What a column that was just added would have been in every earlier row."""
        column = self.columns[name]
        if isinstance(column, Term):
            return float(column.marks_unread_past)
        return column.fill or float(column.kind == "missing" and self.fields[column.field].late)

    def without(self, names: Iterable[str]) -> "Schema":
        """Retire columns, and the pairs that are made from them. A retired level is a new one if it comes again."""
        if not (names := set(names)):
            return self
        gone = [self.columns[name] for name in names]
        retired = {(column.field, column.level) for column in gone if isinstance(column, Column)}
        columns = {name: column for name, column in self.columns.items() if name not in names}
        sources = SourcePlaces(list(columns.values()), self.references)
        for name, column in list(columns.items()):
            if isinstance(column, Term):
                if not all(factor in sources for factor in column.factors):
                    del columns[name]
            elif column.levels is not None:
                levels = [level for level in column.levels if (column.field, level) not in retired]
                columns[name] = column.model_copy(update={"levels": levels})
        admissions = {name: each for name, each in self.admissions.items() if name in columns}
        return replace(self, columns=columns, admissions=admissions, limits_reached=self.limits_reached - {"columns"})

    def changed(self, **parts: Any) -> "Schema":
        """With these parts; the same object if it has them already."""
        return self if all(getattr(self, name) == part for name, part in parts.items()) else replace(self, **parts)

    @cached_property
    def _contents(self) -> list[Any]:
        """All the parts, in a form that compares quickly."""
        columns = [(name, vars(column)) for name, column in self.columns.items()]
        return [columns, *(getattr(self, part.name) for part in dataclasses.fields(self) if part.name != "columns")]
