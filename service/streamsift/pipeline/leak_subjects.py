"""The fields that are examined for leaks, and where their columns are."""

from typing import NamedTuple

import numpy as np

from streamsift.arrays import Mask
from streamsift.columns import Column
from streamsift.features.schema.definition import Schema
from streamsift.inference.leaks.sums import NONE, FieldLayout


class LeakSubject(NamedTuple):
    """What is examined on its own: a field, or one word of a list."""

    field: str
    tag: str | None = None


def leak_subjects(schema: Schema, masked: Mask) -> tuple[list[LeakSubject], FieldLayout]:
    """The names and the columns of the fields that the model may use."""
    fields: dict[LeakSubject, int] = {}
    size = len(masked)
    numbers, missing, fills, levels, level_fields = [NONE] * size, [NONE] * size, [0.0] * size, [], []
    for place, (column, is_masked) in enumerate(zip(schema.columns.values(), masked.tolist(), strict=True)):
        if is_masked:
            continue
        if not isinstance(column, Column):
            if column.kind == "tag" and not column.marks_unread_past:
                levels.append(place)
                level_fields.append(fields.setdefault(LeakSubject(column.field, column.factors[0].level), len(fields)))
            continue
        field = fields.setdefault(LeakSubject(column.field), len(fields))
        if column.kind == "number":
            numbers[field], fills[field] = place, column.fill or 0.0
        elif column.kind == "missing":
            missing[field] = place
        elif column.kind in ("level", "other"):
            levels.append(place)
            level_fields.append(field)
    return list(fields), FieldLayout(
        np.array(numbers[: len(fields)], np.int64),
        np.array(missing[: len(fields)], np.int64),
        np.array(fills[: len(fields)]),
        np.array(levels, np.int64),
        np.array(level_fields, np.int64),
    )
