"""Which values of a yes/no label are the event, and which are not."""

from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Mask, Vector
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.data.values import NO_VALUE, level_of
from streamsift.errors import InputError, listed, quoted
from streamsift.features.schema.definition import Schema
from streamsift.settings.model import ModelSettings

YES, NO = "1", "0"
SYNONYMS = {"true": YES, "yes": YES, "false": NO, "no": NO}
OPPOSITES = {"false": "true", "no": "yes", "No": "Yes", "NO": "YES"}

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
        self._listed = set(map(self._key, model.negative)) if isinstance(model.negative, list) else None
        if self._positive in (self._listed or ()):
            raise InputError("model.negative holds the positive value, in another spelling. Take it out.")

    def _key(self, value: str) -> str:
        key = _canonical(value)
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
        if self._model.negative is None and _needs_positive(counts, final) and not self._began_as_yes_no(values):
            raise InputError(self._ask_for_positive(seen))
        as_seen = [level for level in seen if self._key(level) == YES]
        implied = [OPPOSITES[level] for level in seen if level in OPPOSITES]
        return Schema(positive=[*as_seen, *implied, YES][0], negative=NO)

    def complete(self, schema: Schema, values: FieldValues) -> Schema:
        """After a warm-up of positives only, the first other value is the negative one."""
        if schema.negative is not None:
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
        """The keys besides the positive one, the most frequent first."""
        others: Counter[str] = Counter()
        for level, count in values.level_counts().items():
            if self._key(level) != self._positive:
                others[self._key(level)] += count
        return by_frequency(others)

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
        """1 or 0 for each row. A value of neither class is rejected."""
        negatives = {schema.negative} if self._listed is None else self._listed
        otherwise = 0.0 if self._model.negative == "all-others" else np.nan
        classes = {**dict.fromkeys(negatives, 0.0), self._positive: 1.0}
        levels, codes = values.levels
        coded = np.array([classes.get(self._key(level), otherwise) for level in levels])[codes]
        status.reject(values.rows[np.isnan(coded)], partial(self._third_value, schema, values))
        outcome = np.zeros(len(status.accepted))
        outcome[values.rows] = coded
        return outcome

    def _third_value(self, schema: Schema, values: FieldValues, row: int) -> InvalidEvent:
        model = self._model
        start = f"The label {quoted(model.label)} is {quoted(values.shown(row))}"
        if model.positive is None:
            cure = "not 0/1, -1/1, true/false or yes/no. Say which value is the event: --positive, or model.positive."
        else:
            known = listed([model.positive, *(model.negative or [schema.negative or ""])])
            cure = f'and its classes are {known}. If it is a negative, list it in model.negative, or set "all-others".'
        return InvalidEvent("bad-label", f"{start}, {cure}", model.label)


def _canonical(value: str) -> str:
    key = (level_of(value) or "").casefold()
    return SYNONYMS.get(key, key)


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
