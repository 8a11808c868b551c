"""How a model column is computed from an event, as updates describe it."""

import re
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

KNOWN_KINDS = ("number", "level", "other", "missing")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")


class Column(BaseModel):
    """One column of the model."""

    model_config = ConfigDict(frozen=True)

    kind: str = Field(
        description="number: the field's value. level: 1 if the field equals `level`. "
        "other: 1 if the field has a value that is not in `levels`. missing: 1 if the field has no value. "
        "A later version may add kinds. Do not predict from an update that has an unknown one."
    )
    field: str = Field(description="The event's field; a nested one is written a.b.")
    fill: float | None = Field(default=None, description="Of a number: the value to use where it is missing.")
    level: str | None = Field(default=None, description="Of a level: the value that sets the column to 1.")
    levels: list[str] | None = Field(default=None, description="Of other: the values that leave the column at 0.")


class AmountUnit(BaseModel):
    """How the amounts of a numeric field are written."""

    model_config = ConfigDict(frozen=True)

    symbol: str = Field(description="The currency or unit, such as $, % or kg. The column has the number beside it.")
    decimal: str = Field(description="The decimal mark: a point or a comma. The other one groups digits.")


class Encoding(BaseModel):
    """What a reader needs, besides the columns, to read an event as the worker did."""

    model_config = ConfigDict(frozen=True)

    offset_field: str | None = Field(default=None, description="A field that is added to the linear predictor.")
    reference_levels: dict[str, str] = Field(
        default={}, description="For each text field, the level that its other levels are compared with."
    )
    features: list[str] | None = Field(
        default=None,
        description="The setting model.features, which names the columns of an array. Absent if it is not set.",
    )
    units: dict[str, AmountUnit] = Field(
        default={}, description="The numeric fields whose values are text such as $1,200."
    )
    missing_values: dict[str, list[str]] = Field(
        default={}, description="For a field, further values that count as missing, written as levels."
    )


class PredictorParts(NamedTuple):
    """The parts of an update that have an entry for each term of the linear predictor."""

    columns: dict[str, Column]
    coefficients: dict[str, float]
    std_errors: dict[str, float]


def with_corrections(terms: PredictorParts, encoding: Encoding) -> PredictorParts:
    """The terms as they are published, so that a reader who ignores `missing_values` still predicts rightly.

    Each such value v gets a level column, with the coefficient b_missing + b_number * (fill - v). The standard error
    is an upper bound. For a reader who takes v as missing, that column is 0.
    """
    if not encoding.missing_values or terms.columns.keys() != terms.coefficients.keys():
        return terms
    columns, coefficients, std_errors = without_corrections(terms, encoding)
    names = {(column.field, column.kind): name for name, column in columns.items()}
    for field, levels in encoding.missing_values.items():
        number, missing, other = (names.get((field, kind)) for kind in ("number", "missing", "other"))
        if other is not None:
            columns[other] = columns[other].model_copy(update={"levels": [*(columns[other].levels or ()), *levels]})
        for level in levels:
            weights = {} if missing is None else {missing: 1.0}
            if number is not None:
                if not _NUMBER.fullmatch(level) or abs(float(level)) > 1e50:
                    continue  # Such a reader refuses the value.
                weights[number] = (columns[number].fill or 0.0) - float(level)
            if weights:
                name = f"{field}={level}"
                while name in columns:
                    name += "#"
                columns[name] = Column(kind="level", field=field, level=level)
                coefficients[name] = sum(weight * coefficients[each] for each, weight in weights.items())
                std_errors[name] = sum(abs(weight) * std_errors.get(each, 0.0) for each, weight in weights.items())
    return PredictorParts(columns, coefficients, std_errors)


def without_corrections(terms: PredictorParts, encoding: Encoding) -> PredictorParts:
    """The model's own terms, from those of a message, in new dictionaries."""
    columns = {}
    for name, column in terms.columns.items():
        missing = encoding.missing_values.get(column.field, ())
        if column.levels and missing:
            columns[name] = column.model_copy(update={"levels": [one for one in column.levels if one not in missing]})
        elif column.level not in missing:
            columns[name] = column
    added = terms.columns.keys() - columns.keys()
    coefficients, std_errors = (
        {name: value for name, value in part.items() if name not in added}
        for part in (terms.coefficients, terms.std_errors)
    )
    return PredictorParts(columns, coefficients, std_errors)
