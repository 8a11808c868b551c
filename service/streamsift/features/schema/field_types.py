"""What a field's first values say about it: a number, a category, or nothing that a model can use."""

import re
from collections import Counter
from typing import Literal

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.field_values import FieldValues
from streamsift.data.values import MAX_EXACT_INTEGER, unquoted
from streamsift.features.schema.base64_shape import is_base64
from streamsift.features.schema.definition import LeftOut

FieldType = Literal["number", "text", "time"] | LeftOut

STRAY_SHARE = 0.10  # a numeric field may hold this share of words
RECURRING_SHARE = 0.02  # among few distinct numbers, a word this frequent is one more category, as "3+" is
MANY = 20  # distinct values
ALL_DISTINCT, MIN_DISTINCT = 0.95, 30
MIN_CONSECUTIVE = 100
EARLIEST_EPOCH = 1e9  # 2001, in seconds
SAMPLE = 200

_ID_WORD = re.compile(r"(^|[^a-z])(id|uuid|guid|pk|rownames?|rowid|row.?(num|number|no))$|^(|index|unnamed: 0)$")
_ID_ENDING = re.compile(r"(id|key|num|number|no|nr)$")
_ORDINARY_ENDING = re.compile(r"(aid|bid|acid|lid|pid|fluid|quid|rid|mid|oid|vid)$")
_ROW_NUMBER = re.compile(r"(^|[^a-z])(rownames?|row.?(id|num|number|no))$|^(|row|index|unnamed: 0)$")
_UNIT_WORD = re.compile(
    r"(^|[^a-z])(user|customer|client|account|member|visitor|subscriber|player|person|subject|participant|respondent"
    r"|patient|student|teacher|employee|household|device|machine|sensor|session|store|shop|site|school|clinic|hospital"
    r"|firm|company|merchant|seller|tenant|product|item|cluster)[^a-z]?(id|key|code|num|number|no|nr)?$"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-./]\d\d?[-./]\d{4}|\d\d?/\d\d?/\d\d"
    rf"|([a-z]+,? )?(\d\d?\.?[- ]{_MONTH}[- ](\d\d){{1,2}}|{_MONTH} \d\d?,? \d{{4}})"
)
_SHAPES: dict[LeftOut, re.Pattern[str]] = {
    "timestamp": re.compile(rf"({_DATE})(,?[T ]\d\d?(:\d\d.*)?|Z)?|\d{{8}}T\d{{4}}.*", re.IGNORECASE),
    "id": re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{24,}", re.IGNORECASE),
}
_LEADING_ZERO = re.compile(r"0[0-9]+")


def infer_field_type(name: str, values: FieldValues, numeric: bool | None, forced: bool, max_levels: int) -> FieldType:
    """`numeric` is what the settings say, if anything. A forced field is used whatever it looks like."""
    numbers = values.numbers[np.isfinite(values.numbers)]
    if numeric is None:
        numeric = _is_numeric(values, numbers)
    if not values or (numeric and not len(numbers)):
        return "empty"
    if numeric:
        return "id" if not forced and _is_integer_id(name, values, numbers) else "number"
    return "text" if forced else _type_of_text(name, values.level_counts(), max_levels)


def word_counts(values: FieldValues) -> Counter[str]:
    """The words that a numeric field would refuse."""
    if not values.words:
        return Counter()
    return values.where(np.isinf(values.numbers) & (values.codes >= 0)).level_counts()


def padded_codes(values: FieldValues) -> Counter[str]:
    """The values with a leading zero, such as 007, or in a spreadsheet's quotes, such as ="7"."""
    codes = {word for word in values.words if _LEADING_ZERO.fullmatch(word) or unquoted(word) != word}
    if not codes:
        return Counter()
    return values.where(np.array([*(word in codes for word in values.words), False])[values.codes]).level_counts()


def has_padded_codes(values: FieldValues) -> bool:
    """Whether they are more than slips of typing. One 02134 among other numbers of five digits is enough."""
    codes, numbers = padded_codes(values), values.numbers[np.isfinite(values.numbers)]
    if not codes or (numbers % 1).any():
        return False
    if codes.total() > max(1, RECURRING_SHARE * len(values)) or codes.total() == len(values):
        return True
    width = len(unquoted(min(codes)))
    as_wide = codes.total() + np.count_nonzero((numbers >= 10.0 ** (width - 1)) & (numbers < 10.0**width))
    return width > 2 and int(as_wide) >= (1 - STRAY_SHARE) * len(numbers)


def _is_numeric(values: FieldValues, numbers: Vector) -> bool:
    words = values.where(np.isinf(values.numbers) & (values.codes >= 0))
    if not words:  # then words such as "NA" are missing numbers, but "none" alone is more often a category
        return bool(len(numbers)) or "none" not in values.level_counts()
    if len(words) > max(STRAY_SHARE * (len(words) + len(numbers)), len(numbers) > 1):
        return False
    is_measure = len(np.unique(numbers)) > MANY
    return is_measure or max(words.level_counts().values()) <= max(2, RECURRING_SHARE * len(values))


def _is_integer_id(name: str, values: FieldValues, numbers: Vector) -> bool:
    if (numbers != np.rint(numbers)).any():
        return False
    distinct, words = len(np.unique(numbers)), name_words(name)
    if np.abs(numbers).max() >= MAX_EXACT_INTEGER:  # As floats, neighbouring ids are equal.
        distinct = len(values.where(np.isfinite(values.numbers)).level_counts())
    if _ID_WORD.search(words):
        return distinct >= MANY or distinct == len(numbers)
    if words.endswith("id") and not _ORDINARY_ENDING.search(words):
        return distinct >= max(MANY, len(numbers) / 2)
    is_consecutive = distinct == len(numbers) >= MIN_CONSECUTIVE and np.ptp(numbers) < 1.1 * distinct
    return bool(is_consecutive and numbers.min() < EARLIEST_EPOCH)


def _type_of_text(name: str, counts: Counter[str], max_levels: int) -> FieldType:
    sample = sorted(counts)[:: len(counts) // SAMPLE + 1]
    for kind, shape in _SHAPES.items():
        is_repeated_key = kind == "id" and len(counts) <= min(max_levels, counts.total() / 2)
        if sum(bool(shape.fullmatch(level)) for level in sample) > 0.8 * len(sample) and not is_repeated_key:
            return kind
    if is_base64(sample, len(counts) > max_levels and not never_repeats(len(counts), counts.total())):
        return "base64"
    is_prose = sum(level.count(" ") for level in sample) >= 3 * len(sample)
    is_varied = len(counts) > max_levels or len(counts) >= max(MANY, counts.total() / 2)
    if never_repeats(len(counts), counts.total()) or (is_varied and (is_prose or _is_named_like_id(name))):
        return "free-text" if is_prose else "id"
    return "text"


def never_repeats(distinct: int, total: int) -> bool:
    return distinct >= max(MIN_DISTINCT, ALL_DISTINCT * total)


def is_named_like_row_number(name: str) -> bool:
    return bool(_ROW_NUMBER.search(name_words(name)))


def is_named_like_unit(name: str) -> bool:
    """Whether the name is that of an id, or of something that has many events.

    >>> [is_named_like_unit(name) for name in ("userId", "store_no", "patient", "n_users", "casino", "row_id")]
    [True, True, True, False, False, False]
    """
    words = name_words(name)
    return bool(_ID_WORD.search(words) or _UNIT_WORD.search(words)) and not _ROW_NUMBER.search(words)


def _is_named_like_id(name: str) -> bool:
    words = name_words(name)
    return bool(_ID_WORD.search(words) or (_ID_ENDING.search(words) and not _ORDINARY_ENDING.search(words)))


def name_words(name: str) -> str:
    """userId as user_id."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.strip()).lower()
