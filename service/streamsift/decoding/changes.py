"""Which of a row's changes is its one event: its insert, or with late labels the change that first gives it a label."""

from collections.abc import Callable
from typing import Any, NamedTuple

from streamsift.data.columnar import Event
from streamsift.data.field_names import folded, lineage
from streamsift.data.row_status import Anomaly, InvalidEvent, Skip
from streamsift.data.values import level_of
from streamsift.decoding.envelopes.base import Document, RowChange
from streamsift.decoding.records import SchemaRecord
from streamsift.decoding.wrappers.placeholders import is_placeholder
from streamsift.errors import quoted

ABSENT = ...


class ChangeResult(NamedTuple):
    """The row to learn from, or why the change has none."""

    row: Document | Skip
    anomaly: Anomaly | None = None


class ChangeFilter:
    """Judges each change by itself, so it keeps no keys. `label` is the label's name within the row."""

    def __init__(self, label: str | None, late_labels: bool, flatten: Callable[[Document], Event]) -> None:
        self._label, self._late, self._flatten = label or "", late_labels and label is not None, flatten
        self._columns = [folded(name) for name in lineage(self._label)]  # those that may hold the label

    def apply(self, change: RowChange, old_row_cure: str) -> ChangeResult:
        if change.operation == "update":
            return self._update(change, old_row_cure)
        if self._late:
            self._check_nullable(change.after)
            if self._level(change.after, change.sparse) is None:
                return ChangeResult("unlabelled")
        return ChangeResult(change.after, "operation-unknown" if change.operation == "unknown" else None)

    def _update(self, change: RowChange, old_row_cure: str) -> ChangeResult:
        before = change.before or {}
        after = {key: before.get(key) if is_placeholder(value) else value for key, value in change.after.items()}
        if self._late:
            self._check_nullable(change.after)
        new = self._level(after, change.sparse)
        if self._late and new is None:
            return ChangeResult("unlabelled")
        if change.changed is not None and not any(map(self._holds_label, change.changed)):
            return ChangeResult("update")
        old = ABSENT if change.before is None else self._level(before, change.sparse)
        if isinstance(old, str):
            return ChangeResult("update", "label-changed" if isinstance(new, str) and new != old else None)
        if not self._late:
            return ChangeResult("update")
        if old is None:
            return ChangeResult(after, "old-row-unproven" if change.unproven else None)
        message = f"The update has no old value of {quoted(self._label)}, so the row may have been counted already."
        raise InvalidEvent("bad-envelope", f"{message} {old_row_cure.replace('LABEL', self._label)}", "before")

    def _holds_label(self, column: Any) -> bool:
        return folded(str(column)) in self._columns

    def _level(self, row: Document, sparse: bool) -> Any:
        """The label as a level: None if it is null, and ABSENT if the row lacks its column."""
        if type(value := row.get(self._label)) in (bool, int):
            return level_of(value)
        columns = {key: value for key, value in row.items() if self._holds_label(key)}
        if not columns:
            return None if sparse else ABSENT
        flat = self._flatten(columns)
        others = (value for name, value in flat.items() if folded(name) == self._columns[0])
        return level_of(flat[self._label] if self._label in flat else next(others, None))

    def _check_nullable(self, row: Document) -> None:
        if isinstance(row, SchemaRecord) and any(map(self._holds_label, row.non_nullable)):
            raise InvalidEvent(
                "bad-envelope",
                f"The Protobuf schema cannot say that {quoted(self._label)} is NULL, so no row would wait for its "
                "label. Set optional.for.nullables=true in the converter, or turn off events.late_labels.",
                self._label,
            )
