"""Whether a field's words are amounts in one unit, and which decimal mark they have."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from streamsift.columns import AmountUnit
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.numbers.amounts import Amount, is_currency, parse_amount
from streamsift.features.schema.field_types import MANY, STRAY_SHARE, word_counts

Counted = list[tuple[Amount, int]]  # each distinct amount, and how often it occurs


class InferredUnit(NamedTuple):
    """A field's most frequent unit, and what is uncertain about it."""

    unit: AmountUnit
    is_mark_guessed: bool
    has_plain_numbers: bool


def infer_unit(values: FieldValues, mark: str | None, is_numeric: bool) -> InferredUnit | None:
    """None if the words are strays or codes. `mark` and `is_numeric` are what the settings say."""
    by_unit = _by_unit(word_counts(values))
    totals = Counter({unit: sum(count for _, count in amounts) for unit, amounts in by_unit.items()})
    if not totals:
        return None
    symbol = next(filter(None, by_frequency(totals)), "")
    if totals[symbol] <= STRAY_SHARE * totals[""]:
        symbol = ""
    amounts, plain = by_unit[symbol], values.numbers[np.isfinite(values.numbers)]
    if totals[symbol] <= STRAY_SHARE * np.count_nonzero(plain) or not (is_numeric or _are_measures(amounts)):
        return None
    shown = mark or _shown_mark(amounts)
    # Without a unit, "1.200" has already been read as 1.2, so only a decimal point is safe.
    if not symbol and shown != ".":
        return None
    is_ambiguous = any(len(set(amount.by_mark.values())) > 1 for amount, _ in amounts)
    decimal, is_guess = (shown, False) if shown else _likely_mark(amounts)
    has_plain_numbers = bool(symbol) and (bool(plain.any()) or "" in totals)
    return InferredUnit(AmountUnit(symbol=symbol, decimal=decimal), is_guess and is_ambiguous, has_plain_numbers)


def mixed_units(values: FieldValues) -> list[str]:
    """A value in each unit, if the field holds many amounts in several known units. Otherwise nothing."""
    words = word_counts(values)
    amounts = {word: amount for word in words if (amount := parse_amount(word)) and amount.is_known}
    if len(amounts) <= MANY or sum(map(words.__getitem__, amounts)) < (1 - STRAY_SHARE) * words.total():
        return []
    examples = {amounts[word].unit: word for word in sorted(amounts, reverse=True)}
    plain = values.where(np.isfinite(values.numbers) & (values.numbers != 0)).level_counts()
    found = [*sorted(examples.values()), *sorted(plain)[:1]]
    return found[:3] if len(found) > 1 else []


def _by_unit(words: Counter[str]) -> dict[str, Counted]:
    by_unit: dict[str, Counted] = {}
    for word, count in words.items():
        if amount := parse_amount(word):
            by_unit.setdefault(amount.unit, []).append((amount, count))
    return by_unit


def _are_measures(amounts: Counted) -> bool:
    """70kg is a measure. 3G, 2XL and 12B are codes, and so is 3g unless its numbers say otherwise."""
    first, is_varied = amounts[0][0], len(amounts) > MANY
    is_attached = all(amount.is_attached for amount, _ in amounts)
    if first.is_known and not (is_attached and len(first.unit) == 1):
        return True
    if is_attached and not first.is_known:
        return is_varied and any(number % 1 for amount, _ in amounts for number in amount.by_mark.values())
    return is_varied


def _shown_mark(amounts: Counted) -> str | None:
    """The mark of the values that allow only one, as 12.5 and 1,200,000 do, unless they are strays."""
    votes = Counter(next(iter(amount.by_mark)) for amount, _ in amounts if len(amount.by_mark) == 1)
    ambiguous = sum(len(set(amount.by_mark.values())) > 1 for amount, _ in amounts)
    return max(".,", key=votes.__getitem__) if 100 * votes.total() > ambiguous else None


def _likely_mark(amounts: Counted) -> tuple[str, bool]:
    """For values such as 1,200 and 1.200: the likelier decimal mark, and whether that is a mere guess."""
    first = amounts[0][0]
    unclear = [amount.by_mark for amount, _ in amounts if len(set(amount.by_mark.values())) > 1]
    is_continental = is_currency(first.unit) and not first.leads and not first.unit.isupper()
    if not unclear:
        return "," if is_continental else ".", False
    if any(abs(number["."]) > abs(number[","]) for number in unclear):
        return ".", not first.leads or first.unit == "€"
    # Beside 950, the point of 1.200 groups the digits.
    is_grouped = any(abs(amount.by_mark.get(".", 0)) >= 100 for amount, _ in amounts) and len(unclear) < len(amounts)
    if is_currency(first.unit):
        return "," if is_grouped or is_continental else ".", True
    return ".", is_grouped
