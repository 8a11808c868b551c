"""A model from a file of updates, and its predictions for the rows of another."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from streamsift.data.batches import Batch, MessageBatch, Reject, TableBatch
from streamsift.data.field_values import FieldValues
from streamsift.data.values import SAME_LEVEL
from streamsift.errors import InputError, listed, quoted
from streamsift.features.prediction import read_for_prediction
from streamsift.settings.files import FileSettings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.sources.files.messages import places_of_rejects
from streamsift.update import Update

MAX_UNSEEN_LEVELS = 1_000  # unknown levels that are noted for one field


def newest_update(path: Path, name: str) -> Update:
    """`name` picks the model where the file holds updates of several, as a dump of the topic may."""
    newest: dict[str, Update] = {}
    try:
        with open_source(path, FileSettings(format="json"), ExpectedFields()) as source:
            for batch in source.batches(1):
                assert isinstance(batch, MessageBatch)
                update = Update.from_json(batch.values[0] or b"")
                known = newest.get(update.model, update)
                newest[update.model] = max(update, known, key=lambda each: (each.epoch, each.sequence))
    except InputError as error:
        raise InputError(f"--model {path}: {error}") from None
    if not newest:
        raise InputError(f"--model {path} holds no update. Write one with `streamsift fit FILE --json`.")
    if len(newest) > 1 and name not in newest:
        raise InputError(f"{path} holds the models {listed(newest)}, not {quoted(name)}. Pick one with model.name.")
    return newest.get(name, update)


class Predictor:
    """Predicts batches from one update, and records the absent fields and unknown levels to warn about."""

    def __init__(self, update: Update) -> None:
        update._check_predictable()
        self._update = update
        columns = update.columns.values()
        offset = [update.encoding.offset_field] if update.encoding.offset_field else []
        needed = list(dict.fromkeys([*(column.field for column in columns), *offset]))
        self.fields = ExpectedFields(
            needed, text={column.field for column in columns if column.kind in ("level", "other")}
        )
        self._absent = needed
        self._unseen: dict[str, set[str]] = {field: set() for field in needed if self._lists_levels_of(field)}

    def predict(self, batch: Batch) -> tuple[list[float], list[Reject]]:
        """One value for each row, NaN for a rejected one."""
        decoded = read_for_prediction(self._update.columns, self._update.encoding, batch)
        self._record_absent_and_unseen(partial(decoded.columnar.given, accepted=decoded.status.accepted))
        means, rejects = self._update._predict_decoded(decoded)
        values: list[float] = means.tolist()
        if isinstance(batch, TableBatch):
            rejects = [*rejects, *batch.rejects]
            for place, _ in places_of_rejects(batch):
                values.insert(place, math.nan)
        return values, rejects

    def warnings(self) -> Iterator[str]:
        """Absent fields and unknown levels are valid in one event, but often mean that the file is the wrong one."""
        if self._absent:
            yield f"Warning: no row has a value in {listed(self._absent)}, which the model uses. It counts as missing."
        for field, levels in self._unseen.items():
            if levels:
                reference = quoted(self._update.encoding.reference_levels[field])
                yield (
                    f"Warning: the model has never seen {quoted(field)} as {listed(sorted(levels), 3)}. "
                    f"Such a level counts as {reference}."
                )

    def _lists_levels_of(self, field: str) -> bool:
        update = self._update
        is_capped = f"{field}:other" in update.inclusion_probabilities
        return field in update.encoding.reference_levels and not update._is_shortened() and not is_capped

    def _record_absent_and_unseen(self, given: Callable[[str], FieldValues]) -> None:
        self._absent = [field for field in self._absent if not given(field)]
        for field, unseen in self._unseen.items():
            if len(unseen) < MAX_UNSEEN_LEVELS:
                unseen.update(level for level in given(field).level_counts() if not self._knows(field, level))

    def _knows(self, field: str, level: str) -> bool:
        reference, columns = self._update.encoding.reference_levels[field], self._update.inclusion_probabilities
        return any(each == reference or f"{field}={each}" in columns for each in (level, SAME_LEVEL.get(level, level)))
