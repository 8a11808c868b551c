"""Batches as plain rows, to compare with what a test wrote."""

import json
import math

from streamsift.data.batches import MessageBatch


def rows_of(batch):
    """One dict for each row, without its missing values."""
    if isinstance(batch, MessageBatch):
        return [json.loads(value) for value in batch.values]
    columns = dict(zip(batch.number_names, batch.numbers.T.tolist(), strict=True)) | dict(batch.others)
    rows = [{name: columns[name][index] for name in batch.order} for index in range(len(batch.numbers))]
    return [{name: value for name, value in row.items() if not _is_missing(value)} for row in rows]


def _is_missing(value):
    return value is None or (isinstance(value, float) and math.isnan(value))
