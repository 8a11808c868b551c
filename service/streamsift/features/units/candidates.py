"""Which fields may name a unit although no setting says so. The schema keeps the choice, so all workers share it."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from streamsift.arrays import Hashes, Indices, Matrix
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_names import natural_key
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import Schema
from streamsift.features.schema.field_types import MANY, is_named_like_row_number, is_named_like_unit
from streamsift.features.units.codes import unit_codes
from streamsift.features.units.hashing import hash_field

MAX_UNIT_FIELDS = 3  # each costs state and time
MAX_EXAMINED = 20  # fields of one kind
MIN_REPEATED_SHARE = 0.02  # an event id repeats less often, when a message is sent twice
MOSTLY_REPEATED = 0.5
SAME_GROUPS_SHARE = 0.95


class UnitEvidence(IntEnum):
    """Why a field may name a unit, the strongest reason first."""

    REPEATED_ID = 0
    REPEATED_VALUE = 1  # a date, a text with too many levels, or an id that the settings exclude
    REPEATED_CODE = 2  # a number that is learned as a quantity
    ID_NAME = 3  # no repeats yet, as in the first events of a million users
    FEW_REPEATS = 4  # of a date or a text, as in a shuffled file
    DISTINCT_VALUES = 5


class UnitCandidate(NamedTuple):
    """A field that may name a unit."""

    evidence: UnitEvidence
    name: str
    hashes: Hashes


def with_unit_fields(
    schema: Schema, roles: FieldRoles, columnar: ColumnarBatch, rows: Indices, features: Matrix | None
) -> Schema:
    """Fill the schema's free places for such fields. A field that has a place keeps it, and so keeps its sums.

    `features` are those of the accepted `rows` in the warm-up. After it there are too few rows to examine numbers.
    """
    names = [name for name in schema.unit_fields or () if not roles.is_unit(name) and name not in roles.targets]
    if len(names) < MAX_UNIT_FIELDS:
        taken = [hash_field(columnar, name)[rows] for name in (*names, *filter(None, [roles.unit]))]
        found = _candidates(schema, roles, columnar, rows, features)
        for _, name, hashes in sorted(found, key=lambda candidate: candidate.evidence):
            if name not in names and not any(_are_same_groups(hashes, other) for other in taken):
                names.append(name)
                taken.append(hashes)
            if len(names) == MAX_UNIT_FIELDS:
                break
    return schema.changed(unit_fields=tuple(names))


def repeated_share(hashes: Hashes) -> float:
    """The share of the values that an earlier row has too."""
    present = hashes[hashes != 0]
    return 1 - len(np.unique(present)) / len(present) if len(present) else 0.0


def _candidates(
    schema: Schema, roles: FieldRoles, columnar: ColumnarBatch, rows: Indices, features: Matrix | None
) -> Iterator[UnitCandidate]:
    def examined(names: list[str]) -> Iterator[tuple[str, Hashes]]:
        names = [name for name in names if not roles.is_unit(name) and name not in roles.targets]
        names.sort(key=lambda name: (not is_named_like_unit(name), natural_key(name), name))
        return ((name, hash_field(columnar, name)[rows]) for name in names[:MAX_EXAMINED])

    for name, hashes in examined([name for name, why in schema.left_out.items() if why in ("id", "base64")]):
        if repeated_share(hashes) >= MIN_REPEATED_SHARE:
            yield UnitCandidate(UnitEvidence.REPEATED_ID, name, hashes)
        elif not is_named_like_row_number(name):
            evidence = UnitEvidence.ID_NAME if is_named_like_unit(name) else UnitEvidence.DISTINCT_VALUES
            yield UnitCandidate(evidence, name, hashes)
    texts = [name for name, why in schema.left_out.items() if why in ("timestamp", "free-text")]
    for name, hashes in examined([*texts, *schema.time_fields]):
        if (share := repeated_share(hashes)) >= MIN_REPEATED_SHARE:
            evidence = UnitEvidence.REPEATED_VALUE if share >= MOSTLY_REPEATED else UnitEvidence.FEW_REPEATS
            yield UnitCandidate(evidence, name, hashes)
    for name, hashes in examined([column.field for column in schema.columns.values() if column.kind == "other"]):
        yield UnitCandidate(UnitEvidence.REPEATED_VALUE, name, hashes)
    for name, hashes in examined(list(filter(is_named_like_unit, schema.unread))):
        if repeated_share(hashes) >= MIN_REPEATED_SHARE and len(np.unique(hashes)) >= MANY:
            yield UnitCandidate(UnitEvidence.REPEATED_VALUE, name, hashes)
    for name in unit_codes(schema, features)[:MAX_EXAMINED] if features is not None else ():
        yield UnitCandidate(UnitEvidence.REPEATED_CODE, name, hash_field(columnar, name)[rows])


def _are_same_groups(first: Hashes, second: Hashes) -> bool:
    """Whether two fields repeat together, as a user's id and email address do."""
    if repeated_share(first) < MIN_REPEATED_SHARE:
        return False
    repeats = [len(hashes) - len(np.unique(hashes)) for hashes in (first, second, first + np.uint64(3) * second)]
    counts = [len(first) - each for each in repeats]
    return repeats[2] >= SAME_GROUPS_SHARE * max(repeats) and min(counts) >= SAME_GROUPS_SHARE * counts[2]
