"""How a new field is read: its type, its unit, and the values that stand for missing ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamsift.data.field_values import NO_WORD, FieldValues, by_frequency
from streamsift.data.values import MAX_VALUE, spell
from streamsift.features.field_reading import read_values, without_levels
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import MAX_NOTED_VALUES, FieldSpec
from streamsift.features.schema.field_types import MANY, FieldType, has_padded_codes, infer_field_type, word_counts
from streamsift.features.schema.missing_words import missing_words
from streamsift.features.schema.sentinels import find_sentinels
from streamsift.features.schema.units import infer_unit, mixed_units
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.settings.events import EventSettings


class NewField(NamedTuple):
    """A field's type, and its values as the model will read them."""

    kind: FieldType
    values: FieldValues
    spec: FieldSpec = FieldSpec()
    examples: Sequence[str] = ()  # values that show why it is left out


class FieldInference:
    """Infers how to read a field from its first values."""

    def __init__(self, roles: FieldRoles, limits: EventSettings) -> None:
        self._roles, self._limits, self._settings = roles, limits, ValueSettings(limits)

    def infer(self, name: str, given: FieldValues, is_marked: bool) -> NewField:
        """`is_marked`: the source says that the field holds codes."""
        values = without_levels(given, self._settings.missing(name))
        numeric, forced = self._roles.is_numeric(name), self._roles.is_forced(name)
        if numeric is not False and values:
            read, spec = self._as_numbers(name, values, bool(numeric))
            is_coded = not numeric and (has_padded_codes(values) or (is_marked and not _is_continuous(read)))
            kind = infer_field_type(name, read, False if is_coded else numeric, forced, self._limits.max_levels)
            if kind == "number":
                return NewField(kind, read, spec)
            if kind == "empty" and (words := word_counts(read)):
                return NewField("not-numbers", values, examples=by_frequency(words)[:1])
            if kind == "empty" or (kind == "id" and not is_coded and not word_counts(read)):
                return NewField(kind, values)
            if not forced and not is_coded and (examples := mixed_units(values)):
                return NewField("mixed-units", values, examples=examples)
            if not is_coded and read is values:
                return NewField(kind, values)
        return NewField(infer_field_type(name, values, False, forced, self._limits.max_levels), values)

    def _as_numbers(self, name: str, values: FieldValues, is_numeric: bool) -> tuple[FieldValues, FieldSpec]:
        spec, settings = FieldSpec(), self._settings
        if values.words and (found := infer_unit(values, self._limits.decimal, is_numeric)):
            spec = FieldSpec(unit=found.unit, mark_guessed=found.is_mark_guessed, unit_assumed=found.has_plain_numbers)
            values = read_values(values, found.unit, settings.missing(name))
        if not settings.allows_guesses(name):
            return values, spec
        numbers = values.numbers[(values.codes == NO_WORD) & (np.abs(values.numbers) <= MAX_VALUE)]
        sentinels = find_sentinels(numbers, settings.real_numbers(name), self._limits.outlier_ranges)
        guessed = settings.unsettled(name, [*map(spell, sentinels), *missing_words(values, is_numeric)])
        if not (guessed := guessed[:MAX_NOTED_VALUES]):
            return values, spec
        return without_levels(values, guessed), replace(spec, missing_values=tuple(guessed))


def _is_continuous(values: FieldValues) -> bool:
    """Measurements that a spreadsheet holds as text are no codes."""
    numbers = np.unique(values.numbers[np.isfinite(values.numbers)])
    return len(numbers) > MANY and bool((numbers % 1).any())
