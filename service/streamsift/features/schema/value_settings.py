"""What events.missing_values and events.real_values say about a field."""

from collections.abc import Mapping, Sequence

from streamsift.data.field_names import lineage
from streamsift.data.values import NO_NUMBER, level_of, parse
from streamsift.features.schema.definition import Schema
from streamsift.settings.events import EventSettings, ValuesByField


class ValueSettings:
    """The two settings as levels. A name in a table also covers the fields nested under it."""

    def __init__(self, events: EventSettings) -> None:
        self._missing, self._real = _by_field(events.missing_values), _by_field(events.real_values)

    def missing(self, field: str) -> list[str]:
        real = self.real(field)
        return [level for level in _closest(self._missing, field) or () if level not in real]

    def real(self, field: str) -> Sequence[str]:
        return _closest(self._real, field) or ()

    def real_numbers(self, field: str) -> list[float]:
        return [number for number, word in map(parse, self.real(field)) if word is None]

    def allows_guesses(self, field: str) -> bool:
        """An empty list for a field says that none of its values stands for a missing one."""
        return _closest(self._missing, field) != []

    def unsettled(self, field: str, levels: Sequence[str]) -> list[str]:
        """The levels on which the settings are silent."""
        if not levels or not self.allows_guesses(field):
            return []
        settled = {*self.missing(field), *self.real(field)}
        return [level for level in levels if level not in settled]

    def in_force(self, schema: Schema) -> dict[str, list[str]]:
        """By field, the values that count as missing: those of the settings, and those that were inferred."""
        found = {}
        for name, spec in schema.fields.items():
            if not (self._missing or spec.missing_values):
                continue
            levels = [*self.missing(name), *self.unsettled(name, spec.missing_values)]
            if spec.reference is None:
                levels = [level for level in levels if level.lower() not in NO_NUMBER]
            else:  # A level that the model has learned stays one.
                text = schema.design.texts[name]
                levels = [level for level in levels if level != spec.reference and not text.knows(level)]
            if levels:
                found[name] = levels
        return dict(sorted(found.items()))


def _by_field(setting: ValuesByField) -> dict[str | None, list[str]]:
    """The key None stands for every field."""
    table: dict[str | None, list[str]] = {}
    if isinstance(setting, dict):
        table.update(setting.items())
    elif setting:
        table[None] = setting
    return {name: list(dict.fromkeys(filter(None, map(level_of, values)))) for name, values in table.items()}


def _closest(table: Mapping[str | None, list[str]], field: str) -> list[str] | None:
    return next((table[name] for name in (*lineage(field), None) if name in table), None) if table else None
