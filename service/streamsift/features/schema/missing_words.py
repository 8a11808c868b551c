"""Words in a field of numbers that stand for "not known"."""

import numpy as np

from streamsift.data.field_values import NO_WORD, FieldValues, by_frequency
from streamsift.data.not_known import is_not_known
from streamsift.features.schema.field_types import MANY, RECURRING_SHARE, word_counts

MIN_RECURRENCES = 5
MAX_RECURRING_WORDS = 5


def usual_missing_words(values: FieldValues) -> list[str]:
    """Spreadsheet errors, and words such as "unknown"."""
    return sorted(filter(is_not_known, word_counts(values)))


def missing_words(values: FieldValues, is_numeric: bool) -> list[str]:
    """Of a new field: the usual words, and among many distinct numbers any word that recurs."""
    words = word_counts(values)
    if not words:
        return []
    distinct = len(np.unique(values.numbers[values.codes == NO_WORD]))
    if distinct < 2 and not is_numeric:
        return []
    usual = usual_missing_words(values)
    often = max(MIN_RECURRENCES, RECURRING_SHARE * len(values))
    # A word with a digit, such as "90+" or "150 lb", says something about the number.
    others = [word for word in by_frequency(words) if word not in usual and not any(map(str.isdigit, word))]
    recurring = [word for word in others if words[word] >= often]
    return usual + recurring if distinct > MANY and len(recurring) <= MAX_RECURRING_WORDS else usual
