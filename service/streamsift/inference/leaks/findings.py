"""The kinds of evidence that a field gives the outcome away. A field is its number in `FieldLayout`."""

from dataclasses import dataclass
from typing import NamedTuple

# Stands for a text field's reference level, which has no column.
REFERENCE = -1


class ClassCounts(NamedTuple):
    """The weight of some events in each class. The label's value is the index."""

    negatives: float
    positives: float


@dataclass(frozen=True)
class Leak:
    """A field that gives the outcome away."""

    field: int
    strength: float  # from 0 to 1: about how much of the outcome it tells. It only orders the fields.


@dataclass(frozen=True)
class CountedLeak(Leak):
    """A leak of the class. Of a count or a measurement, the positives are the events above 0."""

    total: ClassCounts  # the events that it was judged on: all, or those that have the field


@dataclass(frozen=True)
class SubsetLeak(CountedLeak):
    """Some events, picked by the field alone, belong to one class far more often than the others do."""

    inside: ClassCounts


@dataclass(frozen=True)
class PresenceLeak(SubsetLeak):
    """The events are those that have the field, or those that lack it."""

    present: bool


@dataclass(frozen=True)
class LevelLeak(SubsetLeak):
    """The events are those with some levels of a text field."""

    columns: tuple[int, ...]  # the most frequent first


@dataclass(frozen=True)
class FlagLeak(SubsetLeak):
    """The events are those with one of a numeric field's two values."""

    value: float


@dataclass(frozen=True)
class AmountLeak(CountedLeak):
    """A number has one value in all or nearly all the events of one class, and others in the other class."""

    label: int  # of the class in which it has that value
    value: float
    exact: bool  # there is no exception
    means: tuple[float, float]  # by class


@dataclass(frozen=True)
class ThresholdLeak(CountedLeak):
    """A number's ranges in the two classes do not meet."""

    label: int  # of the class with the lower values
    gap: tuple[float, float]  # its highest value, and the other class's lowest


@dataclass(frozen=True)
class SlopeLeak(CountedLeak):
    """A number alone moves the odds from nearly none to nearly certain."""

    means: tuple[float, float]  # by class
    step: float  # the change in it that multiplies the odds by ten


@dataclass(frozen=True)
class VarianceLeak(Leak):
    """A field alone explains nearly all the variance of a count or a measurement. `strength` is that share."""

    events: float


@dataclass(frozen=True)
class SignLeak(CountedLeak):
    """A column with two values says without exception whether a count or a measurement is above 0."""


@dataclass(frozen=True)
class ZeroLeak(Leak):
    """A number is 0 wherever a count is 0, and nowhere else."""

    events: float
