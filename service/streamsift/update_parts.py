"""The parts of an update that describe fields, rates, groups of columns, curves, dependence, changes and a join."""

from datetime import datetime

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


class DriverChange(BaseModel):
    """A field entered the drivers or left them, or the coefficient of one of its columns moved."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: str = Field(description="entered, left or moved. A later version may add kinds.")
    fields: list[str] = Field(description="The field; or some near-copies, of which one is the driver.")
    sequence: int = Field(description="That of the update which first showed the change.")
    n_events: int = Field(description="How many events had been accepted by then.")
    column: str | None = Field(default=None, description="Of a move: the column.")
    before: float | None = Field(default=None, description="Of a move: its coefficient before.")
    after: float | None = Field(default=None, description="Of a move: its coefficient in that update.")


class JoinCounts(BaseModel):
    """What became of the outcomes and of the events in a join."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    window_seconds: float = Field(description="How long after its event an outcome counts.")
    labelled_until: datetime | None = Field(default=None, description="The time of the latest labelled event.")
    n_outcomes: int = Field(default=0, description="Outcomes read that have an id and a time.")
    n_late: int = Field(default=0, description="Those that came after a window that holds their time was closed.")
    n_without_event: int = Field(default=0, description="At least this many of them belong to no event.")
    n_events_in_silence: int = Field(default=0, description="Events that were labelled while no outcome at all came.")
    rejected: dict[str, int] = Field(default={}, description="Unusable outcomes, by reason.")
    events_left_out: dict[str, int] = Field(default={}, description="Events that got no label, by reason.")


class FieldValue(BaseModel):
    """A value of a field, or of one part of a time, at which an effect is given."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    value: float | None = Field(default=None, description="A number, an hour, or a trend's days since 1970-01-01 UTC.")
    level: str | None = Field(default=None, description="A level, a tag, a weekday or a month.")
    negated: bool | None = Field(default=None, description="If true, the tag is absent, or the field is not missing.")
    above: float | None = Field(default=None, description="In a pair's table: the cut below the value, if any.")
    up_to: float | None = Field(default=None, description="In a pair's table: the cut above the value, if any.")


class FieldAxis(BaseModel):
    """Some values of one field."""

    model_config = ConfigDict(frozen=True)

    field: str = Field(description="The event's field.")
    kind: str = Field(description="What varies, as a factor's kind: number, level, missing, tag, hour, and so on.")
    points: list[FieldValue] = Field(description="Numbers rise. A cut has two: itself, and the next number above it.")
    copies: list[str] | None = Field(
        default=None, description="Numeric fields so like this one that they move with it."
    )


class Curve(BaseModel):
    """How the linear predictor changes with one field, while the other fields have typical values."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    axis: FieldAxis = Field(description="Where the effects are given.")
    reference: int = Field(description="The place, from 0, of the point that the others are compared with.")
    effects: list[float] = Field(description="For each point, the linear predictor less that at the reference.")
    std_errors: list[float] = Field(description="Of each effect. They allow for the field's unselected columns.")


class PairTable(BaseModel):
    """How the linear predictor changes with two fields together, while the other fields have typical values."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    rows: FieldAxis = Field(description="The values of one field.")
    columns: FieldAxis = Field(description="Those of the other.")
    effects: list[list[float]] = Field(description="Row by row, the linear predictor less that of the first cell.")
    std_errors: list[list[float]] = Field(description="Of each effect. They allow for the fields' unselected columns.")
