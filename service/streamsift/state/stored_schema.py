"""The section that holds the schema. The attributes of the structs here are the stored names."""

from functools import lru_cache
from typing import Literal

import msgspec

from streamsift.columns import Column
from streamsift.errors import StateError
from streamsift.features.schema.definition import FieldSpec, LeftOut, Limit, OutlierRun, Schema


class _StoredColumn(msgspec.Struct, omit_defaults=True, kw_only=True):
    field: str
    fill: float | None = None
    kind: Literal["number", "level", "other", "missing"]
    level: str | None = None
    levels: list[str] | None = None


class _StoredField(msgspec.Struct, omit_defaults=True):
    reference: str | None = None
    reference_unseen: bool = False
    late: bool = False
    rare: bool = False
    on_trial: int = 0


class _StoredOutlierRun(msgspec.Struct):
    count: int
    first: float


class _StoredSchema(msgspec.Struct):
    format: Literal[1]
    columns: list[tuple[str, _StoredColumn]]
    fields: dict[str, _StoredField]
    positive: str | None
    negative: str | None
    left_out: dict[str, LeftOut]
    unread: frozenset[str]
    limits_reached: frozenset[Limit]
    target_ranges: dict[str, tuple[float, float]]
    far_runs: dict[str, _StoredOutlierRun]


@lru_cache(4)  # Most commits store the same schema again.
def pack_schema(schema: Schema) -> bytes:
    stored = _StoredSchema(
        format=1,
        columns=[
            (name, msgspec.convert(column, _StoredColumn, from_attributes=True))
            for name, column in schema.columns.items()
        ],
        fields={
            name: _StoredField(spec.reference, spec.reference_unseen, spec.late, spec.rare, on_trial=spec.n_sampled)
            for name, spec in schema.fields.items()
        },
        positive=schema.positive,
        negative=schema.negative,
        left_out=schema.left_out,
        unread=schema.unread,
        limits_reached=schema.limits_reached,
        target_ranges=schema.target_ranges,
        far_runs={name: _StoredOutlierRun(run.count, run.first) for name, run in schema.outlier_runs.items()},
    )
    return msgspec.json.encode(stored, order="deterministic")


@lru_cache(4)  # A worker reads the same schema back after most commits of another.
def unpack_schema(packed: bytes) -> Schema:
    try:
        stored = msgspec.json.decode(packed, type=_StoredSchema)
    except ValueError as error:
        raise StateError(f"The stored schema cannot be read ({error}). Import a backup, or reset.") from None
    return Schema(
        columns={name: Column(**msgspec.structs.asdict(column)) for name, column in stored.columns},
        fields={
            name: FieldSpec(spec.reference, spec.reference_unseen, spec.late, spec.rare, n_sampled=spec.on_trial)
            for name, spec in stored.fields.items()
        },
        positive=stored.positive,
        negative=stored.negative,
        left_out=stored.left_out,
        unread=stored.unread,
        limits_reached=stored.limits_reached,
        target_ranges=stored.target_ranges,
        outlier_runs={name: OutlierRun(run.count, run.first) for name, run in stored.far_runs.items()},
    )
