"""The values of one field in a batch, parsed once and held as arrays."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import NoneType
from typing import cast

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.data.coded_values import CodedValues
from streamsift.data.values import MAX_EXACT_INTEGER, MAX_LEVEL_LENGTH, Scalar, level_of, parse, spell

NO_WORD = -1
MAX_LEVELS_CACHED = 3_000  # a field with more values in one batch is an id, which would only empty the cache

_NUMBER_LINES = re.compile(r"(?:-?+(?:0|[1-9][0-9]{0,14}+)(?:\.[0-9]++)?+\n)*+")
_parse_cached = lru_cache(30_000)(parse)


@dataclass(frozen=True)
class FieldValues:
    """For each row that has the field: its number, and its word as an index into `words`. See `values.parse`."""

    rows: Indices  # ascending
    numbers: Vector
    codes: Indices
    words: Sequence[str] = ()

    @classmethod
    def of_numbers(cls, rows: Indices, numbers: Vector) -> "FieldValues":
        return cls(rows, numbers, np.full(len(numbers), NO_WORD))

    @classmethod
    def of_values(cls, rows: Indices, values: Sequence[Scalar]) -> "FieldValues":
        if isinstance(values, CodedValues):
            each = cls.of_values(rows[:0], values.distinct)
            return cls(rows, each.numbers[values.codes], each.codes[values.codes], each.words)
        types = set(map(type, values))
        if types <= {float, int, NoneType} and (numbers := _exact_floats(values)) is not None:
            return cls.of_numbers(rows, numbers)
        if types == {str} and _are_plain_numbers(texts := cast(Sequence[str], values)):
            return cls.of_numbers(rows, np.fromiter(map(float, texts), np.float64, len(texts)))
        if {float, str} <= types <= {float, str, NoneType}:  # such as measurements and "NA"
            places = [place for place, value in enumerate(values) if type(value) is str]
            parts = cls.of_values(rows[:0], [values[place] for place in places])
            mixed = np.array(values, object)
            mixed[places] = None
            numbers, codes = mixed.astype(np.float64), np.full(len(values), NO_WORD)
            numbers[places], codes[places] = parts.numbers, parts.codes
            return cls(rows, numbers, codes, parts.words)
        if bool in types and types & {int, float}:  # as keys, True and 1 would be one
            values = [level_of(value) if isinstance(value, bool) else value for value in values]
        distinct = {value: index for index, value in enumerate(dict.fromkeys(values))}
        parsed = list(map(_parse_often if len(distinct) <= MAX_LEVELS_CACHED else parse, distinct))
        which = np.fromiter(map(distinct.__getitem__, values), np.intp, len(values))
        has_word = np.array([word is not None for _, word in parsed])
        codes = np.where(has_word, has_word.cumsum() - 1, NO_WORD)
        words = [word for _, word in parsed if word is not None]
        return cls(rows, np.array([number for number, _ in parsed])[which], codes[which], words)

    @classmethod
    def joined(cls, parts: Sequence["FieldValues"]) -> "FieldValues":
        """Parts that have no row in common, as one."""
        if len(parts) <= 1:
            return parts[0] if parts else cls.of_numbers(np.empty(0, np.intp), np.empty(0))
        words: dict[str, int] = {}
        codes = [
            np.array([*(words.setdefault(word, len(words)) for word in part.words), NO_WORD])[part.codes]
            for part in parts
        ]
        rows = np.concatenate([part.rows for part in parts])
        numbers = np.concatenate([part.numbers for part in parts])
        order = rows.argsort(kind="stable")
        return cls(rows[order], numbers[order], np.concatenate(codes)[order], list(words))

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, keep: Mask) -> "FieldValues":
        return self if keep.all() else FieldValues(self.rows[keep], self.numbers[keep], self.codes[keep], self.words)

    def given(self, accepted: Mask) -> "FieldValues":
        """The values of accepted rows, without the null and the empty ones."""
        return self._present if accepted.all() else self._present.where(accepted[self._present.rows])

    @cached_property
    def _present(self) -> "FieldValues":
        keep = (self.codes != NO_WORD) | ~np.isnan(self.numbers)
        # Never itself: a cycle would keep every batch's arrays until the next garbage collection.
        return replace(self) if keep.all() else self.where(keep)

    def moved(self, new_rows: Indices) -> "FieldValues":
        """With each row renumbered; those whose new number is negative are dropped."""
        rows = new_rows[self.rows]
        return FieldValues(rows, self.numbers, self.codes, self.words).where(rows >= 0)

    def shown(self, row: int) -> str:
        """A row's value, for a message."""
        index = int(self.rows.searchsorted(row))
        code = int(self.codes[index])
        return spell(float(self.numbers[index])) if code == NO_WORD else self.words[code]

    @cached_property
    def levels(self) -> tuple[list[str], Indices]:
        """Levels, and each cell's index among them. A level may be listed twice, or have no cell."""
        wordless = self.codes == NO_WORD
        if not wordless.any():
            return list(self.words), self.codes
        if not self.words and len(self) and ((is_one := self.numbers == 1) | (self.numbers == 0)).all():
            return ["0", "1"], is_one.astype(np.intp)  # the usual label, for which sorting would take longer
        numbers, which = np.unique(self.numbers[wordless], return_inverse=True)
        codes = self.codes.copy()
        codes[wordless] = len(self.words) + which
        return [*self.words, *map(spell, numbers.tolist())], codes

    def level_counts(self) -> Counter[str]:
        levels, codes = self.levels
        counts: Counter[str] = Counter()
        for level, count in zip(levels, np.bincount(codes).tolist(), strict=False):
            if count:
                counts[level] += count
        return counts


def _are_plain_numbers(texts: Sequence[str]) -> bool:
    """Whether `parse` would give each text's float, and no word."""
    lines = "\n".join([*texts, ""])
    return _NUMBER_LINES.fullmatch(lines) is not None and lines.count("\n") == len(texts)


def _parse_often(value: Scalar) -> tuple[float, str | None]:
    return _parse_cached(value) if type(value) is str and len(value) <= MAX_LEVEL_LENGTH else parse(value)


def _exact_floats(values: Sequence[Scalar]) -> Vector | None:
    try:
        numbers = np.array(values, dtype=np.float64)
    except OverflowError:
        return None
    return None if (np.abs(numbers) >= MAX_EXACT_INTEGER).any() else numbers


def by_frequency(counts: Counter[str]) -> list[str]:
    """The most frequent first. Ties go by name, so that the order of the events does not matter."""
    return sorted(counts, key=lambda level: (-counts[level], level))
