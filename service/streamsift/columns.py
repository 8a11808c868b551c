"""How a model column is computed from an event, as updates describe it."""

from pydantic import BaseModel, ConfigDict, Field

KNOWN_KINDS = ("number", "level", "other", "missing")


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
