"""A batch by field: the one form that messages, files and data frames all take before they are encoded."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from itertools import repeat

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.data.field_values import FieldValues
from streamsift.data.values import Scalar

Event = dict[str, Scalar]  # flat: a nested field is named a.b


class ColumnarBatch:
    """A dense block of plain numbers, and sparse values for other fields, which are parsed only on demand."""

    def __init__(self, count: int, names: Sequence[str] = (), block: Vector | None = None) -> None:
        self.count = count
        self.categorical: frozenset[str] = frozenset()  # the fields that the source marks as codes
        self._block = np.empty((count, 0)) if block is None else block
        self._in_block = dict(zip(names, range(len(names)), strict=True))
        self._values: dict[str, list[tuple[Indices, Sequence[Scalar]]]] = {}
        self._parsed: dict[str, FieldValues] = {}
        self._replaced: dict[str, FieldValues] = {}

    @classmethod
    def of_block(cls, block: Vector, places: dict[str, int]) -> "ColumnarBatch":
        """From a block in which only some columns are fields."""
        columnar = cls(len(block), (), block)
        columnar._in_block = places
        return columnar

    @classmethod
    def joined(cls, count: int, parts: Iterable[tuple["ColumnarBatch", Indices]]) -> "ColumnarBatch":
        """One batch from several, each with the new number of each of its rows, or -1 to drop it."""
        pieces = defaultdict(list)
        for part, new_rows in parts:
            for name in part.names:
                if values := part.values(name).moved(new_rows):
                    pieces[name].append(values)
        columnar = cls(count)
        columnar._values = {name: [] for name in pieces}
        columnar._parsed = {name: FieldValues.joined(values) for name, values in pieces.items()}
        return columnar

    def add_values(self, name: str, rows: Indices, values: Sequence[Scalar]) -> None:
        self._values.setdefault(name, []).append((rows, values))

    def add_events(self, events: Mapping[int, Event]) -> None:
        fields: dict[str, dict[int, Scalar]] = defaultdict(dict)
        for row, event in events.items():
            for name, value in event.items():
                fields[name][row] = value
        for name, values in fields.items():
            self.add_values(name, np.fromiter(values, np.intp, len(values)), list(values.values()))

    def copy(self) -> "ColumnarBatch":
        """A batch whose values can be replaced while this one keeps its own."""
        other = copy(self)
        other._replaced = dict(self._replaced)
        return other

    def replace_values(self, name: str, values: FieldValues) -> None:
        self._replaced[name] = values

    def with_field(self, name: str, values: Sequence[Scalar]) -> "ColumnarBatch":
        """A batch in which every row has this field, whatever it had under that name."""
        other = copy(self)
        other._in_block = {each: place for each, place in self._in_block.items() if each != name}
        other._values = self._values | {name: [(np.arange(self.count), values)]}
        other._parsed = {each: parsed for each, parsed in self._parsed.items() if each != name}
        other._replaced = {each: replaced for each, replaced in self._replaced.items() if each != name}
        return other

    def is_replaced(self, name: str) -> bool:
        return name in self._replaced

    @property
    def sparse_names(self) -> Collection[str]:
        """The fields that may have other values than plain numbers."""
        return self._values.keys()

    def __contains__(self, name: str) -> bool:
        return name in self._in_block or name in self._values

    @property
    def names(self) -> set[str]:
        return {*self._in_block, *self._values}

    def values(self, name: str) -> FieldValues:
        if name in self._replaced:
            return self._replaced[name]
        if name not in self._parsed:
            parts = [FieldValues.of_values(rows, values) for rows, values in self._values.get(name, ())]
            if name in self._in_block:
                column = FieldValues.of_numbers(np.arange(self.count), self._block[:, self._in_block[name]].copy())
                parts.append(column.where(~np.isnan(column.numbers)) if parts else column)
            self._parsed[name] = FieldValues.joined(parts)
        return self._parsed[name]

    def unparsed(self, name: str) -> Sequence[tuple[Indices, Sequence[Scalar]]]:
        """Rows and their values as they came, if the batch holds all of the field in that form."""
        return () if name in self._in_block else self._values.get(name, ())

    def sparse_values(self, name: str) -> Sequence[tuple[Indices, Sequence[Scalar]]]:
        """Rows and their values as they came, without those that are in the block of numbers."""
        return self._values.get(name, ())

    def dense_values(self, name: str) -> Vector | None:
        """The field's column in the block of numbers, if it has one."""
        return self._block[:, self._in_block[name]] if name in self._in_block else None

    def given(self, name: str, accepted: Mask) -> FieldValues:
        """The values that the accepted rows have in a field."""
        return self.values(name).given(accepted)

    def matrix(self, names: Sequence[str]) -> Vector:
        """A new array of the fields' numbers, rows by names, with NaN where one is missing."""
        places = list(map(self._in_block.get, names, repeat(-1)))
        if self._in_block:
            matrix = np.ascontiguousarray(_columns(self._block, places), dtype=np.float64)
        else:
            matrix = np.empty((self.count, len(names)))
        if -1 not in places and self._values.keys().isdisjoint(names) and self._replaced.keys().isdisjoint(names):
            return matrix
        for index, name in enumerate(names):
            if places[index] < 0 or name in self._values or name in self._replaced:
                values = self.values(name)
                if len(values) < self.count:
                    matrix[:, index] = np.nan
                matrix[values.rows, index] = values.numbers
        return matrix

    def renamed(self, new_names: Mapping[str, str]) -> "ColumnarBatch":
        """The same values under other field names, none of which the batch has yet."""
        if not new_names:
            return self
        columnar = ColumnarBatch(self.count, (), self._block)
        columnar._in_block = {new_names.get(name, name): place for name, place in self._in_block.items()}
        columnar._values = {new_names.get(name, name): values for name, values in self._values.items()}
        columnar._parsed = {new_names.get(name, name): values for name, values in self._parsed.items() if name in self}
        columnar._replaced = {new_names.get(name, name): values for name, values in self._replaced.items()}
        columnar.categorical = frozenset(new_names.get(name, name) for name in self.categorical)
        return columnar


def _columns(block: Vector, places: list[int]) -> Vector:
    """A copy. Most often the columns are adjacent, and a slice is copied several times faster."""
    if places and places[0] >= 0 and places == list(range(places[0], places[0] + len(places))):
        return block[:, places[0] : places[-1] + 1].copy()
    return block.take(places, axis=1)
