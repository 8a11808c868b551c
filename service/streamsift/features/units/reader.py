"""Reads the units of a batch: the one that the settings name, the message key, and the schema's candidates."""

from collections.abc import Sequence

import numpy as np

from streamsift.arrays import Hashes, Indices
from streamsift.data.columnar import ColumnarBatch
from streamsift.features.schema.definition import Schema
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.features.units.hashing import hash_field, hash_keys, hash_nested, hash_values
from streamsift.settings.events import EventSettings
from streamsift.settings.model import MESSAGE_KEY, ModelSettings


class UnitReader:
    """Gives each row's hash by every field that may make events alike. It never rejects an event."""

    def __init__(self, model: ModelSettings, limits: EventSettings) -> None:
        self._unit, self._is_off = model.unit, model.dependence_mode == "ignore"
        self._values = ValueSettings(limits)

    def read(
        self, schema: Schema, columnar: ColumnarBatch, keys: Sequence[bytes | None], rows: Indices
    ) -> dict[str, Hashes]:
        """The hashes of these rows, with the named unit first. `keys` has one for every row of the batch, or none."""
        if self._is_off:
            return {}
        units = {}
        if self._unit is not None and self._unit != MESSAGE_KEY:
            units[self._unit] = self._without_missing(self._unit, hash_nested(columnar, self._unit)[rows])
        if any(keys):
            units[MESSAGE_KEY] = hash_keys(keys)[rows]
        elif self._unit == MESSAGE_KEY:  # A Selector passes the keys as a column.
            units[MESSAGE_KEY] = hash_field(columnar, MESSAGE_KEY)[rows]
        for name in schema.unit_fields or ():
            if name not in units:
                units[name] = self._without_missing(name, hash_field(columnar, name)[rows])
        return units

    def _without_missing(self, name: str, hashes: Hashes) -> Hashes:
        if missing := self._values.missing(name):
            # NumPy 2.0.0 overflows on large unsigned values unless it sorts.
            hashes[np.isin(hashes, hash_values(list(missing)), kind="sort")] = 0
        return hashes
