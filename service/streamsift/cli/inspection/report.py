"""The result of an inspection. Its attributes are the keys of `inspect --json`."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ExclusionSummary:
    """The events that are rejected or skipped for one reason, and the first of them."""

    reason: str
    count: int
    place: str | None = None
    message: str | None = None
    text: str | None = None  # the start of its bytes


@dataclass(frozen=True)
class FieldSummary:
    """What is made of one field."""

    name: str
    type: str  # number, category, time, tags, label, weight, offset, unit or left-out
    missing_share: float | None  # None for an ignored field, whose values may not have been read
    columns: list[str] = field(default_factory=list)
    range: tuple[float, float] | None = None
    examples: list[str] = field(default_factory=list)  # the most frequent values
    n_distinct: int | None = None
    reference: str | None = None
    unit: str | None = None
    missing_values: list[str] = field(default_factory=list)  # that are read as missing
    left_out: str | None = None  # the reason


@dataclass(frozen=True)
class LabelSummary:
    """A field with two classes, and the flags that make it the label."""

    field: str
    shares: dict[str, float]  # of each class among the events that have one, the positive class first
    flags: list[str]


@dataclass(frozen=True)
class UnitSummary:
    """A field, or the message key, that several events share, and the flags that make it the unit."""

    field: str
    n_units: int
    n_events: int  # that have a value
    flags: list[str]


@dataclass(frozen=True)
class Inspection:
    """What would be made of a sample."""

    source: str
    format: str
    has_more: bool  # than the sample
    n_read: int  # rows or messages
    n_events: int  # that would be learned from
    layers: dict[str, int]  # the formats and envelopes that were removed, with the number of events that had them
    notes: list[str]  # what the file's reader assumed
    skipped: list[ExclusionSummary]
    rejected: list[ExclusionSummary]
    fields: list[FieldSummary]
    columns: list[str]
    warnings: list[dict[str, Any]]
    label: LabelSummary | None  # the one that the settings name, if it has classes
    likely_labels: list[LabelSummary]  # if the settings name no label, or one that cannot be used
    unit: UnitSummary | None  # the one that the settings name, unless they ignore dependence
    likely_units: list[UnitSummary]  # if the settings name no unit
    error: str | None  # with which `fit` would stop
    is_joined: bool = False  # whether the labels come from outcomes
