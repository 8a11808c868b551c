"""The values of one field in a batch, parsed once and held as arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import NoneType

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.data.values import MAX_EXACT_INTEGER, Scalar, level_of, parse, spell

NO_WORD = -1


@dataclass(frozen=True)
class FieldValues:
    """For each row that has the field: its number, and its word as an index into `words`. See `values.parse`."""

    rows: Indices  # ascending
    numbers: Vector
    codes: Indices
    words: Sequence[str] = ()

    @classmethod
    def of_numbers(cls, rows: Indices, numbers: Vector) -> "FieldValues":
        return cls(rows, numbers, np.full(len(rows), NO_WORD))

    @classmethod
    def of_values(cls, rows: Indices, values: Sequence[Scalar]) -> "FieldValues":
        types = set(map(type, values))
        if types <= {float, int, NoneType} and (numbers := _exact_floats(values)) is not None:
            return cls.of_numbers(rows, numbers)
        if bool in types and types & {int, float}:  # as keys, True and 1 would be one
            values = [level_of(value) if isinstance(value, bool) else value for value in values]
        distinct = {value: index for index, value in enumerate(dict.fromkeys(values))}
        parsed = list(map(parse, distinct))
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
        return self.where(accepted[self.rows] & ((self.codes != NO_WORD) | ~np.isnan(self.numbers)))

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


def _exact_floats(values: Sequence[Scalar]) -> Vector | None:
    try:
        numbers = np.array(values, dtype=np.float64)
    except OverflowError:
        return None
    return None if (np.abs(numbers) >= MAX_EXACT_INTEGER).any() else numbers


def by_frequency(counts: Counter[str]) -> list[str]:
    """The most frequent first. Ties go by name, so that the order of the events does not matter."""
    return sorted(counts, key=lambda level: (-counts[level], level))
