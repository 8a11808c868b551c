"""An update as a pandas table."""

import math
from typing import Any

from streamsift.errors import InputError, needs_extra, quoted
from streamsift.monitor.answer.column_names import ColumnNames
from streamsift.monitor.figures import interval_95
from streamsift.monitor.history import ranked
from streamsift.update import Update

COLUMN_TYPES = {"field": object, "probability": float, "selected": bool} | dict.fromkeys(
    ("coefficient", "std_error", "low", "high", "events", "positives"), float
)
FIELD_TYPES = dict.fromkeys(("probability", "importance", "design_effect"), float)


def to_frame(update: Update, by: str) -> Any:
    if by not in ("column", "field"):
        raise InputError(f'by is "column" or "field", and cannot be {quoted(by)}.')
    with needs_extra("sklearn", "Update.to_frame"):
        import pandas as pd
    rows, types = (_by_column(update), COLUMN_TYPES) if by == "column" else (_by_field(update), FIELD_TYPES)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=by), list(types)).astype(types)


def _by_column(update: Update) -> dict[str, list[object]]:
    columns, selected, rows = ColumnNames(update), set(update.mpm), dict[str, list[object]]()
    for name in ranked(update):
        error, rate = update.std_errors.get(name, math.nan), update.rates.get(name)
        coefficient, low, high = interval_95(update.coefficients.get(name, math.nan), error)
        counts = (rate.events, rate.positives) if rate else (math.nan, math.nan)
        field, probability = " × ".join(columns.fields(name)), update.inclusion_probabilities[name]
        rows[name] = [field, probability, name in selected, coefficient, error, low, high, *counts]
    return rows


def _by_field(update: Update) -> dict[str, list[object]]:
    return {name: [each.probability, each.importance, each.design_effect] for name, each in update.fields.items()}
