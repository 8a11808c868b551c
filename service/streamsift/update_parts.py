"""The parts of an update that describe fields, rates, groups of columns and the dependence between events."""

from pydantic import BaseModel, ConfigDict, Field


class FieldEffect(BaseModel):
    """How sure and how large the effect of one of the event's fields is."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    probability: float = Field(description="That any column made from the field is in the model.")
    importance: float = Field(description="Its share of what the model explains. The shares add up to 1.")
    design_effect: float = Field(
        default=1.0, description="The factor by which dependent events raise the variance of its coefficients."
    )
    quartiles: tuple[float, float] | None = Field(
        default=None, description="Of a numeric field: a low and a high typical value, usually its quartiles."
    )


class Rate(BaseModel):
    """The counts of the events in which a 0/1 column is 1."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    events: int | float = Field(description="How many there were. With weights or forgetting, their weight.")
    positives: int | float = Field(description="How many were positive. In other families, the sum of the outcome.")
    since_event: int | None = Field(
        default=None, description="Of a term that was added late: how many earlier events the counts leave out."
    )


class ColumnGroup(BaseModel):
    """Correlated columns, of which at least one is in the model, though the data cannot say which."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    columns: list[str] = Field(description="The most probable first.")
    probability: float = Field(description="That at least one of them is in the model.")
    coefficient: float | None = Field(default=None, description="That of the first column, standing for them all.")
    std_error: float | None = Field(default=None, description="The standard error of that coefficient.")


class Dependence(BaseModel):
    """By what the events were found to be alike, and whether the update allows for it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    mode: str = Field(description="The setting model.dependence: warn or adjust.")
    unit: str | None = Field(default=None, description="The setting model.unit.")
    effective_units: float | None = Field(
        default=None, description="About how many equally active units would carry the same information."
    )
    found_by: list[str] = Field(
        default=[], description="The fields by which events are alike; @key is the message key, and @time their order."
    )
    n_without_unit: int | None = Field(default=None, description="How many events lacked the unit, if one is set.")
    since_event: int = Field(default=0, description="How many events had been accepted when measuring began.")
