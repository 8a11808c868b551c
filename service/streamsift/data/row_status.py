"""Which events of a batch are still accepted, and why the others are not."""

from collections import Counter
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamsift.data.batches import Origin, Reject

Reason = Literal[
    "too-large",
    "not-utf8",
    "invalid-json",
    "not-an-object",
    "too-deep",
    "too-many-fields",
    "bad-field-name",
    "name-clash",
    "bad-envelope",
    "no-registry",
    "bad-registry-message",
    "missing-label",
    "bad-label",
    "missing-id",
    "bad-id",
    "missing-time",
    "future-time",
    "bad-weight",
    "bad-offset",
    "bad-number",
    "bad-time",
    "bad-shape",
    "outlier",
    "decoder-error",
]
Skip = Literal[
    "tombstone",
    "empty-array",
    "update",
    "delete",
    "key-change",
    "no-row",
    "unlabelled",
    "zero-weight",
    "bad-outcome",
    "window-open",
    "before-outcomes",
    "late-event",
]
# What a change event shows about its stream, which no single event can put right.
Anomaly = Literal["label-changed", "operation-unknown", "old-row-unproven"]
Place = Callable[[int], tuple[Origin, bytes]]


class InvalidEvent(Exception):
    """Why one event cannot be learned from."""

    def __init__(self, reason: Reason, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.reason, self.message, self.field = reason, message, field


class RowStatus:
    """Which rows are accepted. A row keeps its first rejection. `place` gives its origin and original bytes."""

    def __init__(self, count: int, place: Place) -> None:
        self.accepted = np.ones(count, dtype=np.bool_)
        self.skipped: Counter[str] = Counter()
        self.place = place
        self._rejects: dict[int, Reject] = {}

    def copy(self) -> "RowStatus":
        """A status that can reject further rows and leave this one as it is."""
        other = RowStatus(0, self.place)
        other.accepted, other.skipped, other._rejects = self.accepted.copy(), self.skipped.copy(), dict(self._rejects)
        return other

    def reject(self, rows: NDArray[np.intp], explain: Callable[[int], InvalidEvent]) -> None:
        if not len(rows):
            return
        for row in rows[self.accepted[rows]].tolist():
            invalid = explain(row)
            self._rejects[row] = Reject(*self.place(row), invalid.reason, invalid.message, invalid.field)
        self.accepted[rows] = False

    def skip(self, rows: NDArray[np.intp], reason: Skip) -> None:
        if len(rows) and (count := int(self.accepted[rows].sum())):
            self.skipped[reason] += count
        self.accepted[rows] = False

    @property
    def rejects(self) -> list[Reject]:
        return [self._rejects[row] for row in sorted(self._rejects)]
