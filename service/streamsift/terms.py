"""How a step, a calendar column, a tag or a pair is computed from an event, as updates describe it."""

from pydantic import BaseModel, ConfigDict, Field

from streamsift.columns import Column

TERM_KINDS = ("step", "calendar", "tag", "pair")
FACTOR_KINDS = ("number", "level", "missing", "tag", "hour", "weekday", "month", "trend")


class Factor(BaseModel):
    """A number that is computed from one field. Where the field has no value it is 0, before `negated` applies."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: str = Field(
        description="number: the field's value. level: 1 if the field equals `level`. missing: 1 if it has no value. "
        "tag: 1 if the list holds `level`. Of a time: hour is 0 to 23, weekday and month are 1 if they equal `level`, "
        "and trend is the days since 1970-01-01 on the zone's clock. A later version may add kinds."
    )
    field: str = Field(description="The event's field; a nested one is written a.b.")
    level: str | None = Field(default=None, description="The value, tag, weekday or month that sets the factor to 1.")
    above: float | None = Field(default=None, description="If set, the factor is 1 above this value, and else 0.")
    low: float | None = Field(default=None, description="A smaller value counts as this one.")
    high: float | None = Field(default=None, description="A larger value counts as this one.")
    centre: float | None = Field(default=None, description="What is then subtracted from the value.")
    negated: bool | None = Field(default=None, description="If true, a 0/1 factor is taken from 1.")
    time_zone: str | None = Field(default=None, description="Of a time: the IANA zone in which it is read.")
    time_format: str | None = Field(
        default=None,
        description="Of a time: how a number, or a date such as 01/02/2024, is read. epoch, ms, us, ns, local-ms, "
        "local-us, local-ns, days, yyyymmdd, day-first or month-first.",
    )

    @property
    def is_indicator(self) -> bool:
        """Whether it is always 0 or 1."""
        return self.above is not None or self.kind not in ("number", "hour", "trend")


class Term(BaseModel):
    """A column of the model that `model.terms` adds: the product of its factors."""

    model_config = ConfigDict(frozen=True)

    kind: str = Field(description="step, calendar or tag, with one factor; or pair, with two.")
    factors: tuple[Factor, ...] = Field(min_length=1, description="Their product is the column's value.")

    @property
    def field(self) -> str:
        """That of the first factor."""
        return self.factors[0].field

    @property
    def is_screened(self) -> bool:
        """Steps and pairs are chosen among candidates, and computed from the other columns."""
        return self.kind in ("step", "pair")

    @property
    def marks_unread_past(self) -> bool:
        """A tag with no word is 0 for every event, and stands for those from before tags were turned on."""
        return self.kind == "tag" and self.factors[0].level is None

    @property
    def is_indicator(self) -> bool:
        return all(factor.is_indicator for factor in self.factors)


AnyColumn = Column | Term


def fields_of(column: AnyColumn) -> tuple[str, ...]:
    """A pair has two, unless both its factors come from one field."""
    if isinstance(column, Column):
        return (column.field,)
    return tuple(dict.fromkeys(factor.field for factor in column.factors))
