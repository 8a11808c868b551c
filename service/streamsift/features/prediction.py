"""Events encoded from an update's columns alone, as the worker encoded them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from streamsift.arrays import Vector
from streamsift.columns import Encoding
from streamsift.data.batches import Batch, Reject
from streamsift.data.field_names import lineage, list_of
from streamsift.data.values import MAX_VALUE
from streamsift.decoding.batch_decoder import BatchDecoder, DecodedBatch
from streamsift.decoding.known_names import KnownNames
from streamsift.features.field_reading import read_field
from streamsift.features.matrix import MatrixBuilder
from streamsift.features.outliers import reject_bad_numbers
from streamsift.features.targets import RequiredNumber
from streamsift.features.terms.calendar import reject_bad_times
from streamsift.features.terms.factors import with_sources
from streamsift.features.terms.tags import reject_broken_lists
from streamsift.settings.events import EventSettings, RegistrySettings
from streamsift.terms import AnyColumn, Term, fields_of


def read_for_prediction(columns: Mapping[str, AnyColumn], encoding: Encoding, batch: Batch) -> DecodedBatch:
    fields = frozenset(_fields(columns, encoding))
    terms = (column for column in columns.values() if isinstance(column, Term))
    lists = frozenset(factor.field for term in terms for factor in term.factors if factor.kind == "tag")
    decoded = _decoder(fields, lists).read(batch)
    columnar = decoded.columnar.copy()
    for name in fields.intersection([*encoding.units, *encoding.missing_values]):
        read_field(columnar, name, encoding.units.get(name), encoding.missing_values.get(name, ()))
    return replace(decoded, columnar=columnar)


def encode_for_prediction(
    columns: Mapping[str, AnyColumn], encoding: Encoding, decoded_batch: DecodedBatch
) -> tuple[Vector, Vector, list[Reject]]:
    """Features and offsets with a row for each event, in order; the row of a rejected event is NaN."""
    columnar, status = decoded_batch.columnar, decoded_batch.status
    fields = _fields(columns, encoding)
    references = {name: level for name, level in encoding.reference_levels.items() if name in fields}
    builder = MatrixBuilder(with_sources(columns.values()), references)
    numbers = columnar.matrix(builder.number_fields)
    for index in np.flatnonzero((np.abs(numbers) > MAX_VALUE).any(axis=0)):
        name = builder.number_fields[index]
        reject_bad_numbers(name, columnar.values(name), encoding.units.get(name), status)
    offsets = np.zeros(columnar.count)
    if encoding.offset_field is not None:
        offsets = RequiredNumber(encoding.offset_field, "offset", "bad-offset", -MAX_VALUE, MAX_VALUE).read(
            columnar, status
        )
    times = {name: calendar.read(columnar, name) for name, calendar in builder.calendars.items()}
    for name, calendar in builder.calendars.items():
        reject_bad_times(name, times[name], calendar.time_format, columnar, status)
    for name in builder.tags:
        reject_broken_lists(name, columnar, status)
    features = builder.matrix(columnar, numbers, times)[:, : len(columns)]
    features[~status.accepted] = offsets[~status.accepted] = np.nan
    return features, offsets, status.rejects


def _fields(columns: Mapping[str, AnyColumn], encoding: Encoding) -> set[str]:
    return {name for column in columns.values() for name in fields_of(column)} | set(
        filter(None, [encoding.offset_field])
    )


@lru_cache(4)  # a decoder keeps the fields of its fast path from one batch to the next
def _decoder(fields: frozenset[str], lists: frozenset[str]) -> BatchDecoder:
    read = {name for field in fields for name in lineage(field)}
    # An update does not say what limits its worker had, so these are wide enough for any.
    limits = EventSettings(max_depth=200, max_fields=max(10_000, len(read)), max_message_bytes=2**30)

    def is_read(name: str) -> bool:
        return name in read or list_of(name) in lists

    known = KnownNames(fields - lists)  # A list may come as JSON in a string, which a plain field would keep as text.
    return BatchDecoder(limits, RegistrySettings(), None, is_read, matched_names=fields, known=known, predicting=True)
