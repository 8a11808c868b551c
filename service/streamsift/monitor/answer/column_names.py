"""Which field each column of an update comes from."""

import re
from collections import defaultdict

from streamsift.columns import Column
from streamsift.terms import fields_of
from streamsift.update import Update

_SEPARATOR = re.compile("[=:#]")


class ColumnNames:
    """An update describes only the columns that have a coefficient. The others are known by their names."""

    def __init__(self, update: Update) -> None:
        self._update = update
        self._names: dict[str, list[str]] = defaultdict(list)
        for name in update.inclusion_probabilities:
            if not self.is_term(name):
                self._names[self.field(name)].append(name)

    def names(self, field: str) -> list[str]:
        """The field's columns, without its terms."""
        return self._names.get(field, [])

    def is_term(self, name: str) -> bool:
        return name in self._update.terms or name in self._update.term_fields

    def fields(self, name: str) -> tuple[str, ...]:
        """The field of a column or a term, or the two of a pair."""
        if name in self._update.terms:
            return fields_of(self._update.terms[name])
        return tuple(self._update.term_fields.get(name) or [self.field(name)])

    def field(self, name: str) -> str:
        """The field of a column that is no term. A field's own name stands for itself."""
        if name in self._update.columns:
            return self._update.columns[name].field
        if name in self._update.fields:
            return name
        starts = (name[: found.start()] for found in reversed(list(_SEPARATOR.finditer(name))))
        return next((start for start in starts if start in self._update.fields), name)

    def column(self, name: str) -> Column:
        if name in self._update.columns:
            return self._update.columns[name]
        field = self.field(name)
        ending = name.removeprefix(field)
        if ending.startswith("="):
            return Column(kind="level", field=field, level=ending[1:])
        return Column(kind=ending[1:].partition("#")[0] or "number", field=field)


def is_shortened(update: Update) -> bool:
    """Whether the update leaves out the columns that have no coefficient."""
    return any(warning.code == "update-shortened" for warning in update.warnings)
