"""What a model has inferred about its events: the label's coding, the fields' types, and the columns."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import msgspec

from streamsift.columns import AmountUnit, Column
from streamsift.features.matrix import MatrixBuilder

LeftOut = Literal["id", "free-text", "timestamp", "base64", "mixed-units", "not-numbers", "empty"]
Limit = Literal["columns", "rare-fields"]

MAX_NOTED_VALUES = 20  # of one field


class FieldSpec(msgspec.Struct, frozen=True, omit_defaults=True):
    """A field that the model reads."""

    reference: str | None = None  # None for a numeric field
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


class OutlierRun(msgspec.Struct, frozen=True):
    """Consecutive outliers of one field: how many there were, and the first one's value."""

    count: int
    first: float


@dataclass(frozen=True, eq=False)
class Schema:
    """Immutable. Two schemas are equal if all their parts are, and their columns have the same order."""

    columns: dict[str, Column] = field(default_factory=dict)
    fields: dict[str, FieldSpec] = field(default_factory=dict)
    positive: str | None = None
    negative: str | None = None  # the warm-up's most frequent other value
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    examples: dict[str, tuple[str, ...]] = field(default_factory=dict)  # values that show why a field is left out
    unread: frozenset[str] = frozenset()  # some of the fields that the settings exclude, to check their spelling
    limits_reached: frozenset[Limit] = frozenset()
    target_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of a numeric label, weight, offset
    outlier_runs: dict[str, OutlierRun] = field(default_factory=dict)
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
    def design(self) -> MatrixBuilder:
        return MatrixBuilder(list(self.columns.values()), self.references)

    def earlier_value(self, name: str) -> float:
        """What a column that was just added would have been in every earlier row."""
        column = self.columns[name]
        return column.fill or float(column.kind == "missing" and self.fields[column.field].late)

    def without(self, names: Iterable[str]) -> "Schema":
        """Retire the columns of levels. Such a level is a new one if it comes again."""
        names = set(names)
        retired = {(self.columns[name].field, self.columns[name].level) for name in names}
        columns = {name: column for name, column in self.columns.items() if name not in names}
        for name, column in columns.items():
            if column.levels is not None:
                levels = [level for level in column.levels if (column.field, level) not in retired]
                columns[name] = column.model_copy(update={"levels": levels})
        return replace(self, columns=columns, limits_reached=self.limits_reached - {"columns"}) if names else self

    def changed(self, **parts: Any) -> "Schema":
        """With these parts; the same object if it has them already."""
        return self if all(getattr(self, name) == part for name, part in parts.items()) else replace(self, **parts)

    @cached_property
    def _contents(self) -> list[Any]:
        """All the parts, in a form that compares quickly."""
        columns = [(name, vars(column)) for name, column in self.columns.items()]
        return [columns, *(getattr(self, part.name) for part in dataclasses.fields(self) if part.name != "columns")]
