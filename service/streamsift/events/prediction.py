"""Events encoded from an update's columns alone, as the worker encoded them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from streamsift.columns import Column, Encoding
from streamsift.events.batches import Batch, Reject
from streamsift.events.cells import Floats
from streamsift.events.design import Design
from streamsift.events.outliers import reject_bad_numbers
from streamsift.events.reading import Reader, Reading
from streamsift.events.roles import lineage
from streamsift.events.targets import Quantity
from streamsift.events.values import LARGEST
from streamsift.settings.events import EventSettings, RegistrySettings


def read_for_prediction(columns: Mapping[str, Column], encoding: Encoding, batch: Batch) -> Reading:
    fields = _fields(columns, encoding)
    reading = _reader(frozenset(fields)).read(batch)
    return replace(reading, sheet=reading.sheet.respelled(fields))


def encode_for_prediction(
    columns: Mapping[str, Column], encoding: Encoding, reading: Reading
) -> tuple[Floats, Floats, list[Reject]]:
    """Features and offsets with a row for each event, in order; the row of a rejected event is NaN."""
    sheet, verdicts = reading.sheet, reading.verdicts
    design = Design(list(columns.values()), _fields(columns, encoding).intersection(encoding.reference_levels))
    numbers = sheet.matrix(design.number_fields)
    for index in np.flatnonzero((np.abs(numbers) > LARGEST).any(axis=0)):
        name = design.number_fields[index]
        reject_bad_numbers(name, sheet.cells(name), verdicts)
    offsets = np.zeros(sheet.count)
    if encoding.offset_field is not None:
        offsets = Quantity(encoding.offset_field, "offset", "bad-offset", -LARGEST, LARGEST).read(sheet, verdicts)
    features = design.matrix(sheet, numbers)
    features[~verdicts.accepted] = offsets[~verdicts.accepted] = np.nan
    return features, offsets, verdicts.rejects


def _fields(columns: Mapping[str, Column], encoding: Encoding) -> set[str]:
    return {column.field for column in columns.values()} | set(filter(None, [encoding.offset_field]))


@lru_cache(4)  # a reader learns its fast path from one batch for the next
def _reader(fields: frozenset[str]) -> Reader:
    read = {name for field in fields for name in lineage(field)}
    # An update does not say what limits its worker had, so these are wide enough for any.
    limits = EventSettings(max_depth=200, max_fields=max(10_000, len(read)), max_message_bytes=2**30)
    return Reader(limits, RegistrySettings(), None, read.__contains__)
