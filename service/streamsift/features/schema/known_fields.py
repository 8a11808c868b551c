"""Reads the fields that a schema has, and notes the values that first stand for "not known" after the warm-up."""

import numpy as np
from msgspec.structs import replace

from streamsift.arrays import Mask, Vector
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.values import MAX_VALUE, spell
from streamsift.features.field_reading import read_field
from streamsift.features.outliers import FieldNumbers
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import MAX_NOTED_VALUES, FieldSpec, Schema
from streamsift.features.schema.field_types import padded_codes
from streamsift.features.schema.missing_words import usual_missing_words
from streamsift.features.schema.sentinels import USUAL, find_late_sentinels, is_usual
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.settings.events import EventSettings


class KnownFieldReader:
    """Applies the units and the missing values of a schema's fields to a batch."""

    def __init__(self, roles: FieldRoles, limits: EventSettings) -> None:
        self._roles, self._limits, self._settings = roles, limits, ValueSettings(limits)
        self._cached: tuple[Schema, dict[str, list[str]]] = Schema(), {}

    def read(
        self, schema: Schema, columnar: ColumnarBatch, accepted: Mask, lowest: Vector, highest: Vector
    ) -> tuple[Schema, FieldNumbers]:
        """Change the batch's values. Gives the schema with what they showed, and the numeric fields' numbers.

        No earlier event had a value that is noted here, so it is as if it had always counted as missing.
        """
        missing = self._missing_values(schema)
        for name in {*missing, *schema.units}:
            read_field(columnar, name, schema.units.get(name), missing.get(name, ()))
        names = schema.design.number_fields
        block, changed = FieldNumbers.of(columnar, names), {}
        for index in self._worth_a_look(names, columnar, block, lowest, highest):
            name, old = names[index], schema.fields[names[index]]
            spec = self._with_new_values(name, old, columnar, accepted, lowest[index], highest[index])
            if spec != old:
                changed[name] = spec
                read_field(columnar, name, None, self._settings.unsettled(name, spec.missing_values))
        if not changed:
            return schema, block
        return schema.changed(fields=schema.fields | changed), FieldNumbers.of(columnar, names)

    def _missing_values(self, schema: Schema) -> dict[str, list[str]]:
        cached = self._cached
        if cached[0] is not schema:
            cached = self._cached = schema, self._settings.in_force(schema)
        return cached[1]

    def _worth_a_look(
        self, names: list[str], columnar: ColumnarBatch, block: FieldNumbers, lowest: Vector, highest: Vector
    ) -> list[int]:
        """The numeric fields that have a word, or whose range grows to a usual sentinel."""
        least, most = block.least, block.most
        ends = np.concatenate([least[least < lowest], most[most > highest]]).tolist()
        indices: set[int] = set()
        if not USUAL.isdisjoint(ends):
            found = ((least < lowest) & is_usual(least)) | ((most > highest) & is_usual(most))
            indices.update(np.flatnonzero(found).tolist())
        if sparse := columnar.sparse_names:
            indices.update(at for at, name in enumerate(names) if name in sparse and columnar.values(name).words)
        return [index for index in sorted(indices) if self._roles.is_feature(names[index])]

    def _with_new_values(
        self, name: str, spec: FieldSpec, columnar: ColumnarBatch, accepted: Mask, lowest: float, highest: float
    ) -> FieldSpec:
        values, settings = columnar.given(name, accepted), self._settings
        numbers = values.numbers[np.abs(values.numbers) <= MAX_VALUE]
        sentinels: list[float] = []
        doubtful: list[float] = []
        if lowest <= highest and (is_usual(numbers) & ((numbers < lowest) | (numbers > highest))).any():
            real = settings.real_numbers(name)
            sentinels, doubtful = find_late_sentinels(numbers, lowest, highest, real, self._limits.outlier_ranges)
        missing = settings.unsettled(name, [*map(spell, sentinels), *usual_missing_words(values)])
        return replace(
            spec,
            missing_values=_extended(spec.missing_values, missing),
            doubtful_values=_extended(spec.doubtful_values, settings.unsettled(name, list(map(spell, doubtful)))),
            padded_code=spec.padded_code or min(padded_codes(values), default=None),
        )


def _extended(levels: tuple[str, ...], more: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*levels, *more]))[:MAX_NOTED_VALUES]
