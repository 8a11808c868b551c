"""The words of a list, whose items a flat event holds as tags.0, tags.1 and so on, and a column for each word."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from streamsift.arrays import Mask, Matrix
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_names import list_of
from streamsift.data.field_values import FieldValues
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.errors import quoted
from streamsift.terms import Factor


def tag_name(factor: Factor) -> str:
    return f"{factor.field}:unread" if factor.level is None else f"{factor.field} has {factor.level}"


def items_of(columnar: ColumnarBatch, name: str, accepted: Mask) -> list[FieldValues]:
    """The values at each place of the list."""
    prefix = f"{name}."
    places = sorted(each for each in columnar.names if each.startswith(prefix) and list_of(each) == name)
    return [values for each in places if (values := columnar.given(each, accepted))]


def reject_broken_lists(name: str, columnar: ColumnarBatch, status: RowStatus) -> None:
    """Text that starts as a list and is no JSON would count as one unknown word, and so as an empty list."""
    values = columnar.given(name, status.accepted)
    is_broken = np.array([*(word.startswith("[") for word in values.words), False])[values.codes]

    def explain(row: int) -> InvalidEvent:
        message = f"The list {quoted(name)} is {quoted(values.shown(row))}, which is not a JSON array of words."
        return InvalidEvent("bad-shape", f'{message} Write it as ["sale", "new"].', name)

    status.reject(values.rows[is_broken], explain)


class TagSets:
    """Which words the list of each accepted event holds. A plain value counts as a list of one."""

    def __init__(self, columnar: ColumnarBatch, name: str, accepted: Mask) -> None:
        plain = columnar.given(name, accepted)
        numbers: dict[str, int] = {}
        cells = []
        for values in (*items_of(columnar, name, accepted), plain.where(~np.isnan(plain.numbers))):
            levels, codes = values.levels
            words = np.array([numbers.setdefault(level, len(numbers)) for level in levels], dtype=np.int64)
            cells.append(words[codes] * columnar.count + values.rows)
        self.words = list(numbers)
        self.codes, self.rows = np.divmod(np.unique(np.concatenate(cells)), max(columnar.count, 1))

    def counts(self) -> Counter[str]:
        """How many events have each word."""
        counts = np.bincount(self.codes, minlength=len(self.words)).tolist()
        return Counter({word: count for word, count in zip(self.words, counts, strict=True) if count})


@dataclass
class TagColumns:
    """Where the column of each of a list's words is."""

    places: dict[str, int] = field(default_factory=dict)

    def fill(self, features: Matrix, tags: TagSets) -> None:
        places = np.array([self.places.get(word, -1) for word in tags.words], dtype=np.intp)[tags.codes]
        features[tags.rows[places >= 0], places[places >= 0]] = 1.0
