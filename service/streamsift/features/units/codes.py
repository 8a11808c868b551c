"""Whole numbers that are learned as quantities, but look like the codes of units."""

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.features.schema.definition import Schema
from streamsift.features.schema.field_types import MANY, is_named_like_unit

MAX_ROWS = 3_000
MAX_FIELDS = 30  # that are compared with all the columns
MAX_CODES = 300  # of one field, in that comparison
MIN_CHANGES = 10
MAX_CHANGES_WITHIN = 0.02  # inside the codes, as a share of those from one code to the next
MIN_ROUGHNESS = 0.5  # 1 for values in random order, and near 0 for a smooth function of the code


def unit_codes(schema: Schema, features: Matrix) -> list[str]:
    """The numeric fields whose values repeat, and that are named like a unit or fix the value of another column.

    Those named like a unit come first, and then those that leave the fewest numbers unused.
    """
    features, design = features[:MAX_ROWS], schema.design
    if len(features) < 2 * MANY:
        return []
    columns, found = list(schema.columns.values()), []
    for name, place in zip(design.number_fields, design.number_places.tolist(), strict=True):
        column, fill = features[:, place], columns[place].fill
        if column[0] % 1 and column[0] != fill:
            continue
        codes, counts = np.unique(column[column != fill], return_counts=True)
        if np.count_nonzero(counts > 1) >= MANY and not (codes % 1).any():
            found.append((not is_named_like_unit(name), np.ptp(codes) / len(codes), name, place))
    return [
        name
        for is_unnamed, _, name, place in sorted(found)[:MAX_FIELDS]
        if not is_unnamed or _fixes_a_column(features, features[:, place])
    ]


def _fixes_a_column(features: Matrix, codes: Vector) -> bool:
    """Whether some column is constant within each code, yet jumps up and down from one code to the next.

    A lecturer's department does so with the lecturer's number. The square of an age does not with the age.
    """
    first, last = _first_and_last_rows(codes)
    by_code = features[first]
    steps = np.diff(by_code, axis=0)
    between = 2 * np.minimum((steps > 0).sum(axis=0), (steps < 0).sum(axis=0))
    within = (by_code != features[last]).sum(axis=0)
    is_rough = np.square(steps).mean(axis=0) > 2 * MIN_ROUGHNESS * by_code.var(axis=0)
    return bool((is_rough & (between >= MIN_CHANGES) & (within <= MAX_CHANGES_WITHIN * between)).any())


def _first_and_last_rows(codes: Vector) -> tuple[Indices, Indices]:
    """Of each code that repeats, from the lowest code."""
    first = np.unique(codes, return_index=True)[1]
    last = len(codes) - 1 - np.unique(codes[::-1], return_index=True)[1]
    repeats = np.flatnonzero(first != last)[:MAX_CODES]
    return first[repeats], last[repeats]
