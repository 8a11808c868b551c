"""What follows from a schema and the settings alone. It is worked out once for each schema."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.columns import Encoding
from streamsift.events.encoder import Encoder
from streamsift.events.schema import Schema
from streamsift.inference.arrays import Mask
from streamsift.inference.priors import Roles
from streamsift.notices import Notice
from streamsift.pipeline.setup import roles_of, unmatched_names
from streamsift.settings.model import ModelSettings


@dataclass(frozen=True)
class Layout:
    schema: Schema
    names: list[str]
    places: dict[str, int]
    levels: Mask
    roles: Roles
    encoding: Encoding
    notices: list[Notice]

    @classmethod
    def of(cls, schema: Schema, model: ModelSettings, encoder: Encoder) -> Self:
        return cls(
            schema,
            names=list(schema.columns),
            places={name: index for index, name in enumerate(schema.columns)},
            levels=np.array([column.kind == "level" for column in schema.columns.values()], dtype=bool),
            roles=roles_of(model, schema, encoder.masked(schema)),
            encoding=encoder.encoding(schema),
            notices=[*encoder.notices(schema), *unmatched_names(model, schema)],
        )

    def named(self, which: Mask) -> list[str]:
        return [self.names[index] for index in np.flatnonzero(which).tolist()]
