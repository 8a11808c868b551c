"""The parts of a sentence about a column or a term: the model's effect, and the raw rates."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamsift.monitor.answer import phrases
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
    is_grouped: bool = False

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


def modelled(update: Update, change: float) -> str:
    noun = RATIO_NOUNS.get(update.family)
    return phrases.ratio(change, noun) if noun else phrases.difference(change, update.label)


def with_doubt(sentence: Sentence, slope: Slope) -> Sentence:
    if slope.doubt is None:
        return sentence
    return replace(sentence, claim=f"{sentence.claim}; not sure ({probability(slope.doubt)})")


def about_indicator(update: Update, subject: str, change: float, rate: Rate | None, rest: Rate | None) -> Sentence:
    """Of a 0/1 column with the coefficient `change`. Its raw rate is compared with `rest`."""
    effect = modelled(update, change)
    if rate is None or rate.events <= 0:
        return Sentence(subject, effect, change)
    size = _size(update, rate)
    # Counts that began late cannot be taken from those of the whole stream.
    rest = update.overall if rate.since_event else rest
    # With an offset, the events differ in exposure, so their raw means cannot be compared.
    if rest is None or update.encoding.offset_field:
        return Sentence(subject, f"{effect} ({size})", change)
    inside, outside = rate.positives / rate.events, rest.positives / rest.events
    raw_change = _link(update, inside) - _link(update, outside)
    if not raw_change * change > 0:
        contrary = "though the raw counts do not show it"
        return Sentence(subject, f"{effect} with the other fields equal, {contrary} ({size})", change)
    claim = f"{_raw(update, inside, outside)}{' of all events' if rate.since_event else ''} ({size})"
    if math.isfinite(raw_change) and not 1 / RAW_TOLERANCE <= raw_change / change <= RAW_TOLERANCE:
        claim += f"; with the other fields equal, {effect}"
    return Sentence(subject, claim, change, is_raw=True)


def rest_of(update: Update, names: Collection[str]) -> Rate | None:
    """The events in which all these columns are 0. No event has two of them at 1."""
    overall, rates = update.overall, update.rates
    if overall is None or not all(name in rates for name in names):
        return None
    events = overall.events - sum(rates[name].events for name in names)
    positives = overall.positives - sum(rates[name].positives for name in names)
    return Rate(events=events, positives=positives) if events > 1e-9 * overall.events else None


def _link(update: Update, mean: float) -> float:
    if update.family not in RATIO_NOUNS:
        return mean
    if mean <= 0:
        return -math.inf
    if update.family == "poisson":
        return math.log(mean)
    return math.log(mean / (1 - mean)) if mean < 1 else math.inf


def _raw(update: Update, inside: float, outside: float) -> str:
    if update.family == "logistic":
        first, second = phrases.percentages(inside, outside)
        return f"{first} {_outcome(update)}, against {second}"
    first, second = phrases.means(inside, outside)
    return f"mean {update.label} {first}, against {second}"


def _size(update: Update, rate: Rate) -> str:
    size = f"a weight of {significant(rate.events, 2)}" if has_weights(update) else counted(round(rate.events), "event")
    return f"{size} since event {rate.since_event:,}" if rate.since_event else size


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
