"""How a model column is computed from an event, as updates describe it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Column(BaseModel):
    """One column of the model."""

    model_config = ConfigDict(frozen=True)

    kind: Literal["number", "level", "other", "missing"] = Field(
        description="number: the field's value. level: 1 if the field equals `level`. "
        "other: 1 if the field has a value that is not in `levels`. missing: 1 if the field has no value."
    )
    field: str = Field(description="The event's field; a nested one is written a.b.")
    fill: float | None = Field(default=None, description="Of a number: the value to use where it is missing.")
    level: str | None = Field(default=None, description="Of a level: the value that sets the column to 1.")
    levels: list[str] | None = Field(default=None, description="Of other: the values that leave the column at 0.")


class Encoding(BaseModel):
    """What, beside the columns, it takes to read an event as the worker did."""

    model_config = ConfigDict(frozen=True)

    offset_field: str | None = Field(default=None, description="A field that is added to the linear predictor.")
    reference_levels: dict[str, str] = Field(
        default={}, description="For each text field, the level that its other levels are compared with."
    )
