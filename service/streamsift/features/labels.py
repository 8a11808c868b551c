"""Which values of a yes/no label are the event, and which are not."""

from collections import Counter
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Mask, Vector
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.data.values import NO_VALUE, level_of
from streamsift.errors import InputError, listed, quoted
from streamsift.features.label_spelling import differs_by_a_slip, differs_in_punctuation
from streamsift.features.schema.definition import Schema
from streamsift.settings.model import ModelSettings

YES, NO = "1", "0"
SYNONYMS = {"true": YES, "yes": YES, "false": NO, "no": NO}
# These may also be classes, as in F/M, so they mean yes and no only where the settings name no class.
LETTERS = {"y": YES, "n": NO, "t": YES, "f": NO}
LETTER_PAIRS = ({"y", "n"}, {"t", "f"})
SPELLED_OUT = {"y": "yes", "n": "no", "t": "true", "f": "false"}
OPPOSITES = {"false": "true", "no": "yes", "No": "Yes", "NO": "YES", "N": "Y", "n": "y", "F": "T", "f": "t"}
ALL_OTHERS = "all-others"
# The label that a join with outcomes gives a negative, whatever the classes are called. Warm-ups store it.
JOINED_NEGATIVE = "(negative by outcomes)"
MAX_CACHED_VALUES = 10_000

RECURRING = 5  # a value that comes this often is a class, not a typing error
THIRD_CLASS_SHARE, THIRD_CLASS_COUNT = 0.25, 20
# Two classes are established once other values are this many standard errors below THIRD_CLASS_SHARE.
# That takes 19 labels if there is no other value.
ESTABLISHED_Z = 2.5
MAX_NEGATIVE_CANDIDATES = 10


class LabelCoder:
    """Values match whatever their letter case, and 1, true and yes are one value."""

    def __init__(self, model: ModelSettings) -> None:
        self._model = model
        self._positive = YES if model.positive is None else _canonical(model.positive)
        self._reads_letters = model.positive is None and model.negative is None
        negatives = [model.negative] if isinstance(model.negative, str) else model.negative
        self._all_others = ALL_OTHERS in (negatives or ())
        self._listed = None if negatives is None else {self._key(each) for each in negatives if each != ALL_OTHERS}
        if self._positive in (self._listed or ()):
            raise InputError("model.negative holds the positive value, in another spelling. Take it out.")

    def _key(self, value: str) -> str:
        key = _canonical(value)
        if self._reads_letters and key in LETTERS:
            return LETTERS[key]
        return NO if key == "-1" and self._positive == YES else key

    def present(self, values: FieldValues) -> FieldValues:
        """The labels without missing words such as "NA", unless the settings name those as a class."""
        if not values.words:
            return values
        levels, codes = values.levels
        absent = NO_VALUE - {self._positive, *(self._listed or ())}
        return values.where(np.array([level.lower() not in absent for level in levels])[codes])

    def infer_schema(self, values: FieldValues, final: bool) -> Schema:
        """A schema with no columns yet, whose coding fits the warm-up's labels."""
        spellings = values.level_counts()
        counts: Counter[str] = Counter()
        for level, count in spellings.items():
            counts[self._key(level)] += count
        seen = by_frequency(spellings)
        if self._model.positive is not None:
            self._check_positive_occurs(counts, seen, final)
            return Schema(positive=self._model.positive, negative=self._negative(values))
        if self._model.negative is None and not self._is_yes_no(values, counts, final):
            raise InputError(self._ask_for_positive(seen))
        as_seen = [level for level in seen if self._key(level) == YES]
        noes = [level for level in seen if self._key(level) == NO]
        positive = [*as_seen, *(OPPOSITES[level] for level in noes if level in OPPOSITES), YES][0]
        # model.positive may later spell out this value. Letters are then plain classes, and need their own negative.
        negative = next(map(_canonical, noes), None) if _canonical(positive) in LETTERS else NO
        return Schema(positive=positive, negative=negative)

    def _is_yes_no(self, values: FieldValues, counts: Counter[str], final: bool) -> bool:
        if _letters_are_classes(values.level_counts(), final):
            return False
        if self._model.missing_label == "negative" and counts[YES]:
            absent = np.setdiff1d(np.arange(values.rows[-1]), values.rows)
            values = FieldValues.joined([values, FieldValues.of_numbers(absent, np.zeros(len(absent)))])
            counts = counts + Counter({NO: len(absent)})
        return not _needs_positive(counts, final) or self._began_as_yes_no(values)

    def complete(self, schema: Schema, values: FieldValues) -> Schema:
        """After a warm-up of positives only, the first other value is the negative one."""
        if schema.negative is not None or self._model.positive is None:
            return schema
        return schema.changed(negative=next(iter(self._others(values)), None))

    def _keys(self, values: FieldValues) -> NDArray[np.object_]:
        """Each label's key, in the order of the events."""
        levels, codes = values.levels
        return np.array([self._key(level) for level in levels], dtype=object)[codes]

    def _began_as_yes_no(self, values: FieldValues) -> bool:
        """Whether yes and no were established before the other values came, which are then bad labels.

        Later labels never turn this from true to false, and it does not depend on where the batches ended.
        """
        keys = self._keys(values)
        yes, no = keys == YES, keys == NO
        has_both, is_other = _so_far(yes) & _so_far(no), ~(yes | no)
        first = np.flatnonzero(is_other)[:THIRD_CLASS_COUNT]
        is_burst = len(first) == THIRD_CLASS_COUNT and has_both[first[0]] and np.ptp(first) < THIRD_CLASS_COUNT
        return bool(is_burst or (has_both & _is_established(yes | no, is_other)).any())

    def _negative(self, values: FieldValues) -> str | None:
        """The first value to be established beside the positive one, or else the most frequent other value.

        So a burst of bad labels cannot replace the negative class by outnumbering it.
        """
        candidates = self._others(values)[:MAX_NEGATIVE_CANDIDATES]
        if len(candidates) > 1:
            keys = self._keys(values)
            is_positive = keys == self._positive
            # It must also hold from the first positive on, or a burst at the very start would become the class.
            after = _so_far(is_positive)
            established_at = {}
            for key in candidates:
                is_key = keys == key
                is_other = ~(is_key | is_positive)
                established = _is_established(is_key, is_other) & _is_established(is_key & after, is_other & after)
                if established.any():
                    established_at[key] = int(established.argmax())
            if established_at:
                return min(established_at, key=established_at.__getitem__)
        return next(iter(candidates), None)

    def _others(self, values: FieldValues) -> list[str]:
        """The keys that may be the negative class, the most frequent first."""
        others: Counter[str] = Counter()
        for level, count in values.level_counts().items():
            if self._key(level) != self._positive and not self._cannot_be_negative(level):
                others[self._key(level)] += count
        return by_frequency(others)

    def _cannot_be_negative(self, level: str) -> bool:
        """The two classes may differ in one letter, unless the missing labels are the second class."""
        if self._model.missing_label == "negative":
            return self._resembles_positive(level)
        return differs_in_punctuation(level, self._model.positive or YES)

    def _resembles_positive(self, level: str) -> bool:
        return _resembles(level, self._model.positive or YES)

    def _check_positive_occurs(self, counts: Counter[str], seen: list[str], final: bool) -> None:
        classes = sum(count >= (2 if final else RECURRING) for count in counts.values())
        if self._positive not in counts and self._model.negative is None and classes > 1:
            raise InputError(
                f"The label {quoted(self._model.label)} has the values {listed(seen)}, but never "
                f"{quoted(self._model.positive)}. Check --positive (model.positive), or set model.negative."
            )

    def _ask_for_positive(self, seen: list[str]) -> str:
        return (
            f"The label {quoted(self._model.label)} has the value{'s' * (len(seen) > 1)} {listed(seen)}. "
            f"Say which is the event: --positive {quoted(seen[:2][-1])}, or model.positive."
        )

    def outcome(self, schema: Schema, values: FieldValues, status: RowStatus) -> Vector:
        """1 or 0 for each row, and 0 for one without a label. A value of neither class is rejected."""
        inferred = NO if self._model.positive is None else schema.negative
        classes = {**dict.fromkeys({inferred} if self._listed is None else self._listed, 0.0), self._positive: 1.0}

        def code(level: str) -> float:
            if (key := self._key(level)) in classes:
                return classes[key]
            return 0.0 if self._all_others and not self._resembles_positive(level) else np.nan

        levels, codes = values.levels
        coded = np.array([code(level) for level in levels])[codes]
        status.reject(values.rows[np.isnan(coded)], partial(self._third_value, schema, values))
        outcome = np.zeros(len(status.accepted))
        outcome[values.rows] = coded
        return outcome

    def _third_value(self, schema: Schema, values: FieldValues, row: int) -> InvalidEvent:
        model, value = self._model, values.shown(row)
        start = f"The label {quoted(model.label)} is {quoted(value)}"
        if self._resembles_positive(value) and (model.positive is not None or self._all_others):
            beside = ', beside "all-others"' if self._all_others else ""
            cure = (
                f"which is nearly the positive value {quoted(schema.positive)}. If it means the same, spell it the "
                f"same. If it is a negative, list it in model.negative{beside}."
            )
        elif model.positive is None:
            letters = ", Y/N, T/F" if self._reads_letters else ""
            cure = (
                f"not 0/1, -1/1{letters}, true/false or yes/no. "
                "Say which value is the event: --positive, or model.positive."
            )
        else:
            known = listed([model.positive, *(model.negative or filter(None, [schema.negative]))])
            cure = f'and its classes are {known}. If it is a negative, list it in model.negative, or set "all-others".'
        return InvalidEvent("bad-label", f"{start}, {cure}", model.label)


def _canonical(value: str) -> str:
    key = (level_of(value) or "").casefold()
    return SYNONYMS.get(key, key)


@lru_cache(MAX_CACHED_VALUES)
def _resembles(value: str, positive: str) -> bool:
    """Whether the value is nearly the positive one, or nearly a word that means the same."""
    key = _canonical(positive)
    words = [word for word, meaning in SYNONYMS.items() if meaning == key or word == SPELLED_OUT.get(key)]
    letters = [letter for letter, meaning in LETTERS.items() if meaning == key]
    is_respelled = any(differs_in_punctuation(value, each) for each in (positive, key, *words, *letters))
    return is_respelled or differs_by_a_slip(value, positive)


def _letters_are_classes(spellings: Counter[str], final: bool) -> bool:
    """Whether Y, N, T or F comes without its opposite and beside another class, as in F/M, T/N or grades A to F."""
    counts: Counter[str] = Counter()
    for level, count in spellings.items():
        counts[_canonical(level)] += count
    letters = counts.keys() & LETTERS.keys()
    if not letters or any(pair <= letters for pair in LETTER_PAIRS) or (counts[YES] and counts[NO]):
        return False
    others = [key for key in counts if key not in (YES, NO, *letters)]
    if len(letters) > 1 or any(len(key) == 1 and key.isalpha() for key in others):
        return final or counts.total() >= RECURRING
    return any(counts[key] >= RECURRING for key in others)


def _so_far(flags: Mask) -> Mask:
    return np.logical_or.accumulate(flags)


def _is_established(is_class: Mask, is_other: Mask) -> Mask:
    """After each label: whether the share of other values so far is significantly below that of a third class."""
    others = is_other.cumsum()
    expected = THIRD_CLASS_SHARE * (is_class.cumsum() + others)
    established: Mask = others < expected - ESTABLISHED_Z * np.sqrt(expected * (1 - THIRD_CLASS_SHARE))
    return established


def _needs_positive(counts: Counter[str], final: bool) -> bool:
    """Whether the labels are anything but yes and no with a few bad values."""
    others = counts.total() - counts[YES] - counts[NO]
    if counts[YES] and counts[NO]:
        return others >= max(THIRD_CLASS_COUNT, THIRD_CLASS_SHARE * counts.total())
    if counts[YES] and counts["2"]:
        return True
    commonest = max((count for key, count in counts.items() if key not in (YES, NO)), default=0)
    if others == counts.total():
        return others >= (1 if final else RECURRING)
    return commonest >= RECURRING and (final or others >= THIRD_CLASS_SHARE * counts.total())
