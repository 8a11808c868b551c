"""What follows from a schema and the settings alone. It is worked out once for each schema."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask
from streamsift.columns import Encoding
from streamsift.features.encoder import Encoder
from streamsift.features.schema.definition import Schema
from streamsift.inference.leaks.sums import FieldLayout
from streamsift.inference.priors import ColumnPriors
from streamsift.pipeline.leak_subjects import LeakSubject, leak_subjects
from streamsift.pipeline.setup import column_priors, unmatched_names
from streamsift.settings.model import ModelSettings
from streamsift.terms import fields_of
from streamsift.update_warning import UpdateWarning


@dataclass(frozen=True)
class FieldColumns:
    """The places of the columns that are not masked, one field after another. A pair is listed with both fields."""

    names: list[str]  # of the fields
    columns: Indices
    starts: Indices  # where each field begins in `columns`

    @classmethod
    def of(cls, schema: Schema, masked: Mask) -> Self:
        places: dict[str, list[int]] = {}
        for place, column in enumerate(schema.columns.values()):
            if not masked[place]:
                for field in fields_of(column):
                    places.setdefault(field, []).append(place)
        sizes = np.array([len(own) for own in places.values()], dtype=np.int64)
        columns = np.array([place for own in places.values() for place in own], dtype=np.int64)
        return cls(list(places), columns, sizes.cumsum() - sizes)


@dataclass(frozen=True)
class ColumnIndex:
    """A schema's columns by name and by place, with their priors and the schema's warnings."""

    schema: Schema
    names: list[str]
    places: dict[str, int]
    levels: Mask
    priors: ColumnPriors
    field_columns: FieldColumns
    encoding: Encoding
    warnings: list[UpdateWarning]

    @classmethod
    def of(cls, schema: Schema, model: ModelSettings, encoder: Encoder) -> Self:
        priors = column_priors(model, schema, encoder.masked(schema))
        return cls(
            schema,
            names=list(schema.columns),
            places={name: index for index, name in enumerate(schema.columns)},
            levels=np.array([column.kind in ("level", "tag") for column in schema.columns.values()], dtype=bool),
            priors=priors,
            field_columns=FieldColumns.of(schema, priors.masked),
            encoding=encoder.encoding(schema),
            warnings=[*encoder.warnings(schema), *unmatched_names(model, schema)],
        )

    def named(self, which: Mask) -> list[str]:
        names: list[str] = self._name_array[which].tolist()
        return names

    @cached_property
    def leak_subjects(self) -> tuple[list[LeakSubject], FieldLayout]:
        return leak_subjects(self.schema, self.priors.masked)

    @cached_property
    def source_fields(self) -> list[tuple[str, ...]]:
        """For each column, the fields that it is made from."""
        return [fields_of(column) for column in self.schema.columns.values()]

    @cached_property
    def plain_places(self) -> dict[str, list[int]]:
        """For each field, the places of its columns that are no terms."""
        places: dict[str, list[int]] = {}
        for name, column in self.schema.plain_columns.items():
            places.setdefault(column.field, []).append(self.places[name])
        return places

    @cached_property
    def _name_array(self) -> NDArray[np.object_]:
        return np.array(self.names, dtype=object)
