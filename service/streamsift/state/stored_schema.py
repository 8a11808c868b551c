"""The section that holds the schema. The attributes of the structs here are the stored names."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal, cast

import msgspec

from streamsift.columns import AmountUnit, Column
from streamsift.data.times.reading import TimeFormat
from streamsift.errors import StateError
from streamsift.features.schema.definition import (
    Admission,
    FieldSpec,
    LeftOut,
    Limit,
    ListUse,
    OutlierRun,
    Schema,
    TimeSpec,
)
from streamsift.terms import AnyColumn, Factor, Term


class _StoredColumn(msgspec.Struct, omit_defaults=True, kw_only=True):
    field: str
    fill: float | None = None
    kind: Literal["number", "level", "other", "missing"]
    level: str | None = None
    levels: list[str] | None = None


class StoredFactor(msgspec.Struct, omit_defaults=True):
    """A `Factor`, as a state holds it."""

    kind: Literal["number", "level", "missing", "tag", "hour", "weekday", "month", "trend"]
    field: str
    level: str | None = None
    above: float | None = None
    low: float | None = None
    high: float | None = None
    centre: float | None = None
    negated: bool | None = None
    time_zone: str | None = None
    time_format: TimeFormat | None = None


class _StoredTerm(msgspec.Struct):
    place: int  # among all the columns
    name: str
    kind: Literal["step", "calendar", "tag", "pair"]
    factors: Annotated[list[StoredFactor], msgspec.Meta(min_length=1, max_length=2)]
    admission: tuple[float, int] | None  # its prior log odds, and the events before it


class _StoredField(msgspec.Struct, omit_defaults=True):
    reference: str | None = None
    reference_unseen: bool = False
    late: bool = False
    rare: bool = False
    on_trial: int = 0
    unit: tuple[str, str] | None = None  # its symbol and its decimal mark
    mark_guessed: bool = False
    unit_assumed: bool = False
    missing_values: tuple[str, ...] = ()
    doubtful_values: tuple[str, ...] = ()
    padded_code: str | None = None
    time: tuple[TimeFormat | None, str, str, str] | None = None  # its format, zone, weekday and month
    like_time: bool = False


class _StoredOutlierRun(msgspec.Struct):
    count: int
    first: float


class _StoredSchema(msgspec.Struct, omit_defaults=True):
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
    examples: dict[str, tuple[str, ...]] = {}
    unit_fields: tuple[str, ...] | None = None
    terms: list[_StoredTerm] = []
    lists: dict[str, ListUse] = {}


def _stored_field(spec: FieldSpec) -> _StoredField:
    return _StoredField(
        reference=spec.reference,
        reference_unseen=spec.reference_unseen,
        late=spec.late,
        rare=spec.rare,
        on_trial=spec.n_sampled,
        unit=(spec.unit.symbol, spec.unit.decimal) if spec.unit else None,
        mark_guessed=spec.mark_guessed,
        unit_assumed=spec.unit_assumed,
        missing_values=spec.missing_values,
        doubtful_values=spec.doubtful_values,
        padded_code=spec.padded_code,
        time=msgspec.structs.astuple(spec.time) if spec.time else None,
        like_time=spec.like_time,
    )


def _field_spec(stored: _StoredField) -> FieldSpec:
    return FieldSpec(
        reference=stored.reference,
        reference_unseen=stored.reference_unseen,
        late=stored.late,
        rare=stored.rare,
        n_sampled=stored.on_trial,
        unit=AmountUnit(symbol=stored.unit[0], decimal=stored.unit[1]) if stored.unit else None,
        mark_guessed=stored.mark_guessed,
        unit_assumed=stored.unit_assumed,
        missing_values=stored.missing_values,
        doubtful_values=stored.doubtful_values,
        padded_code=stored.padded_code,
        time=TimeSpec(*stored.time) if stored.time else None,
        like_time=stored.like_time,
    )


def stored_factors(factors: Iterable[Factor]) -> list[StoredFactor]:
    return [msgspec.convert(factor, StoredFactor, from_attributes=True) for factor in factors]


def read_factors(stored: Iterable[StoredFactor]) -> tuple[Factor, ...]:
    return tuple(Factor(**msgspec.structs.asdict(factor)) for factor in stored)


def _stored_terms(schema: Schema) -> Iterator[_StoredTerm]:
    for place, (name, term) in enumerate(schema.columns.items()):
        if isinstance(term, Term):
            admission = msgspec.structs.astuple(schema.admissions[name]) if name in schema.admissions else None
            yield _StoredTerm(place, name, cast(Any, term.kind), stored_factors(term.factors), admission)


def _columns(stored: _StoredSchema) -> dict[str, AnyColumn]:
    columns: list[tuple[str, AnyColumn]] = [
        (name, Column(**msgspec.structs.asdict(one))) for name, one in stored.columns
    ]
    for term in stored.terms:
        columns.insert(term.place, (term.name, Term(kind=term.kind, factors=read_factors(term.factors))))
    return dict(columns)


@lru_cache(4)  # Most commits store the same schema again.
def pack_schema(schema: Schema) -> bytes:
    stored = _StoredSchema(
        format=1,
        columns=[
            (name, msgspec.convert(column, _StoredColumn, from_attributes=True))
            for name, column in schema.plain_columns.items()
        ],
        fields={name: _stored_field(spec) for name, spec in schema.fields.items()},
        positive=schema.positive,
        negative=schema.negative,
        left_out=schema.left_out,
        examples=schema.examples,
        unread=schema.unread,
        limits_reached=schema.limits_reached,
        target_ranges=schema.target_ranges,
        far_runs={name: _StoredOutlierRun(run.count, run.first) for name, run in schema.outlier_runs.items()},
        unit_fields=schema.unit_fields,
        lists=schema.lists,
        terms=list(_stored_terms(schema)),
    )
    return msgspec.json.encode(stored, order="deterministic")


@lru_cache(4)  # A worker reads the same schema back after most commits of another.
def unpack_schema(packed: bytes) -> Schema:
    try:
        stored = msgspec.json.decode(packed, type=_StoredSchema)
    except ValueError as error:
        raise StateError(f"The stored schema cannot be read ({error}). Import a backup, or reset.") from None
    return Schema(
        columns=_columns(stored),
        admissions={term.name: Admission(*term.admission) for term in stored.terms if term.admission},
        fields={name: _field_spec(spec) for name, spec in stored.fields.items()},
        positive=stored.positive,
        negative=stored.negative,
        left_out=stored.left_out,
        examples=stored.examples,
        unread=stored.unread,
        limits_reached=stored.limits_reached,
        target_ranges=stored.target_ranges,
        outlier_runs={name: OutlierRun(run.count, run.first) for name, run in stored.far_runs.items()},
        unit_fields=stored.unit_fields,
        lists=stored.lists,
    )
