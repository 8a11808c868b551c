"""Words in a field of numbers that stand for "not known"."""

import re

import numpy as np

from streamsift.data.field_values import NO_WORD, FieldValues, by_frequency
from streamsift.features.schema.field_types import MANY, RECURRING_SHARE, word_counts

MIN_RECURRENCES = 5
MAX_RECURRING_WORDS = 5

_SPREADSHEET_ERROR = (
    r"#(div/0|value|ref|num|null|spill|calc|field|blocked|connect|busy|unknown|error|wert|bezug|zahl|valeur|nombre)!"
    r"|#(name|nom)\?|#nv|#n/d|#¡\S+!|#getting_data|#{3,}|err:\d{3}"
)
_NOT_KNOWN = (
    r"unknown|unk|missing|refused|declined|undefined|unspecified|unavailable|undisclosed|withheld|blank|empty|tbd"
    r"|not[ _](known|available|applicable|stated|given|provided|reported|recorded|specified|set|measured)"
    r"|no[ _](data|answer|value|response)|(don['’]?t|do not) know|prefer not to (say|answer)|n\.[ad]\.?|n/d|[-–—.?*]+"
)
_STANDS_FOR_MISSING = re.compile(rf"{_SPREADSHEET_ERROR}|[(<\[]?({_NOT_KNOWN})[)>\]]?", re.IGNORECASE)


def usual_missing_words(values: FieldValues) -> list[str]:
    """Spreadsheet errors, and words such as "unknown"."""
    return sorted(filter(_STANDS_FOR_MISSING.fullmatch, word_counts(values)))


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
