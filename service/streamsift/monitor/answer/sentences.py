"""What one field does to the outcome, in a sentence for each of its selected columns."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamsift.columns import Column
from streamsift.monitor.answer import phrases
from streamsift.monitor.answer.column_names import ColumnNames, is_shortened
from streamsift.monitor.figures import counted, probability, significant
from streamsift.update import Update
from streamsift.update_parts import Rate

RATIO_NOUNS = {"logistic": "odds", "poisson": "rate"}
YES_WORDS, NO_WORDS = ("true", "yes", "1"), ("false", "no", "none")
LONGEST_OUTCOME = 24
# A raw comparison stands alone only if it is within this factor of the model's effect, on the linear predictor.
RAW_TOLERANCE = 2.0


class Slope(NamedTuple):
    """A column's coefficient and its standard error. `doubt` is its probability, if that is notably low."""

    coefficient: float
    std_error: float
    doubt: float | None = None

    @property
    def rank(self) -> tuple[float, float]:
        return self.doubt or 1.0, abs(self.coefficient) / self.std_error if self.std_error else 0.0


@dataclass(frozen=True, slots=True)
class Sentence:
    """Read as "subject: claim". `change` is what the linear predictor gains; None if the field's spread is unknown."""

    subject: str
    claim: str
    change: float | None
    is_raw: bool = False

    def __str__(self) -> str:
        return f"{self.subject}: {self.claim}"


def has_weights(update: Update) -> bool:
    """Whether the sums in `rates` are not plain counts."""
    overall = update.overall
    if overall is None:
        return False
    # Weights with a mean of 1 add up to the count, but a part of them is no whole number.
    return overall.events != update.n_events or any(rate.events % 1 for rate in update.rates.values())


class FieldSentences:
    """`slopes` are those of the field's columns that are in the answer. Its other values are their baseline."""

    def __init__(self, update: Update, columns: ColumnNames, field: str, slopes: Mapping[str, Slope]) -> None:
        self._update, self._columns, self._field = update, columns, field
        # A coefficient of 0 marks the level that a refit took as the reference.
        self._slopes = {name: slope for name, slope in slopes.items() if slope.coefficient}
        self._is_text = field in update.encoding.reference_levels
        # Such a coefficient comes from the full model, so it compares with the reference level alone.
        self._is_thresholded = update.coefficient_method == "threshold"

    def sentences(self) -> list[Sentence]:
        """The most probable comes first. Those that are as good as certain go by their evidence."""
        names = sorted(self._slopes, key=lambda name: self._slopes[name].rank, reverse=True)
        if self._is_text:
            baseline = self._reference_rate() if self._is_thresholded else self._rest(names)
            return [self._sentence(name, baseline) for name in names]
        missing = {name for name in self._columns.names(self._field) if self._columns.column(name).kind == "missing"}
        return [self._sentence(name, self._rest({name} | (missing & self._update.rates.keys()))) for name in names]

    def baseline(self) -> str | None:
        """The values that the sentences compare with, where that is not simply all the others."""
        if not self._is_text or not self._slopes:
            return None
        reference = self._update.encoding.reference_levels[self._field]
        others = [self._value(name) for name in self._columns.names(self._field) if name not in self._slopes]
        if self._is_thresholded:
            return reference if others or len(self._slopes) > 1 or is_shortened(self._update) else None
        if len(self._slopes) == 1:
            return None
        if is_shortened(self._update):
            return "the values that are not selected"
        return phrases.some([reference, *others], 3, "or")

    def _sentence(self, name: str, rest: Rate | None) -> Sentence:
        sentence, doubt = self._effect(name, rest), self._slopes[name].doubt
        if doubt is None:
            return sentence
        return replace(sentence, claim=f"{sentence.claim}; not sure ({probability(doubt)})")

    def _effect(self, name: str, rest: Rate | None) -> Sentence:
        column, change = self._columns.column(name), self._slopes[name].coefficient
        if column.kind == "number" and name not in self._update.rates:
            return self._about_number(change)
        subject, modelled = self._subject(name, column), self._modelled(change)
        rate = self._update.rates.get(name)
        if rate is None or rate.events <= 0:
            return Sentence(subject, modelled, change)
        # With an offset, the events differ in exposure, so their raw means cannot be compared.
        if rest is None or self._update.encoding.offset_field:
            return Sentence(subject, f"{modelled} ({self._size(rate)})", change)
        inside, outside = rate.positives / rate.events, rest.positives / rest.events
        raw_change = self._link(inside) - self._link(outside)
        if not raw_change * change > 0:
            contrary = "though the raw counts do not show it"
            return Sentence(subject, f"{modelled} with the other fields equal, {contrary} ({self._size(rate)})", change)
        claim = f"{self._raw(inside, outside)} ({self._size(rate)})"
        if math.isfinite(raw_change) and not 1 / RAW_TOLERANCE <= raw_change / change <= RAW_TOLERANCE:
            claim += f"; with the other fields equal, {modelled}"
        return Sentence(subject, claim, change, is_raw=True)

    def _about_number(self, coefficient: float) -> Sentence:
        summary, unit = self._update.fields.get(self._field), self._update.encoding.units.get(self._field)
        low, high = summary.quartiles if summary and summary.quartiles else (0.0, 0.0)
        if not 0 < high - low < math.inf:
            return Sentence(f"{self._field}, per unit", self._modelled(coefficient), None)
        change, values = coefficient * (high - low), phrases.value_range(low, high, unit.symbol if unit else None)
        return Sentence(f"{self._field}, {values}", self._modelled(change), change)

    def _subject(self, name: str, column: Column) -> str:
        if column.kind == "number":
            return f"{self._field} = 1"
        if column.kind == "missing":
            return f"{self._field} is missing"
        return f"{self._field} = {self._value(name)}" if column.kind in ("level", "other") else name

    def _value(self, name: str) -> str:
        kind = self._columns.column(name).kind
        return {"missing": "(missing)", "other": "(a rare or new value)"}.get(kind) or name[len(self._field) + 1 :]

    def _rest(self, names: Collection[str]) -> Rate | None:
        """The events in which all these columns are 0. No event has two of them at 1."""
        overall, rates = self._update.overall, self._update.rates
        if overall is None or not all(name in rates for name in names):
            return None
        events = overall.events - sum(rates[name].events for name in names)
        positives = overall.positives - sum(rates[name].positives for name in names)
        return Rate(events=events, positives=positives) if events > 1e-9 * overall.events else None

    def _reference_rate(self) -> Rate | None:
        rate = self._update.rates.get(f"{self._field}={self._update.encoding.reference_levels[self._field]}")
        return rate if rate and rate.events > 0 else None

    def _link(self, mean: float) -> float:
        if self._update.family not in RATIO_NOUNS:
            return mean
        if mean <= 0:
            return -math.inf
        if self._update.family == "poisson":
            return math.log(mean)
        return math.log(mean / (1 - mean)) if mean < 1 else math.inf

    def _modelled(self, change: float) -> str:
        noun = RATIO_NOUNS.get(self._update.family)
        return phrases.ratio(change, noun) if noun else phrases.difference(change, self._update.label)

    def _raw(self, inside: float, outside: float) -> str:
        if self._update.family == "logistic":
            first, second = phrases.percentages(inside, outside)
            return f"{first} {_outcome(self._update)}, against {second}"
        first, second = phrases.means(inside, outside)
        return f"mean {self._update.label} {first}, against {second}"

    def _size(self, rate: Rate) -> str:
        if has_weights(self._update):
            return f"a weight of {significant(rate.events, 2)}"
        return counted(round(rate.events), "event")


def _outcome(update: Update) -> str:
    """What follows a percentage: "8.9% dead", "8.9% churned", "8.9% with status = 2"."""
    positive = update.positive or "1"
    if positive.lower() in YES_WORDS:
        words = update.label if len(update.label) > 2 else "positive"
    elif positive[0].isalpha() and len(positive) > 2 and positive.lower() not in NO_WORDS:
        words = positive
    else:
        words = f"with {update.label} = {positive}"
    return words if len(words) <= LONGEST_OUTCOME else "positive"
