"""A model from a file of updates, and its predictions for the rows of another."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from streamsift.errors import InputError, listed, quoted
from streamsift.events.batches import Batch, Messages, Reject, Table
from streamsift.events.cells import Cells
from streamsift.events.files import Fields, open_source
from streamsift.events.files.messages import places_of_rejects
from streamsift.events.prediction import read_for_prediction
from streamsift.events.values import SAME_LEVEL
from streamsift.settings.files import FileSettings
from streamsift.update import Update

MOST_STRANGERS = 1_000  # unknown levels that are noted for one field


def newest_update(path: Path, name: str) -> Update:
    """`name` picks the model where the file holds updates of several, as a dump of the topic may."""
    newest: dict[str, Update] = {}
    try:
        with open_source(path, FileSettings(format="json"), Fields()) as source:
            for batch in source.batches(1):
                assert isinstance(batch, Messages)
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
    def __init__(self, update: Update) -> None:
        self._update = update
        columns = update.columns.values()
        offset = [update.encoding.offset_field] if update.encoding.offset_field else []
        needed = list(dict.fromkeys([*(column.field for column in columns), *offset]))
        self.fields = Fields(needed, text={column.field for column in columns if column.kind in ("level", "other")})
        self._absent = needed
        self._strangers: dict[str, set[str]] = {field: set() for field in needed if self._lists_levels_of(field)}

    def predict(self, batch: Batch) -> tuple[list[float], list[Reject]]:
        """One value for each row, NaN for a rejected one."""
        reading = read_for_prediction(self._update.columns, self._update.encoding, batch)
        self._take_note(partial(reading.sheet.given, accepted=reading.verdicts.accepted))
        means, rejects = self._update._predict_reading(reading)
        values: list[float] = means.tolist()
        if isinstance(batch, Table):
            rejects = [*rejects, *batch.rejects]
            for place, _ in places_of_rejects(batch):
                values.insert(place, math.nan)
        return values, rejects

    def warnings(self) -> Iterator[str]:
        """What is no fault in one event, but often means that the file is the wrong one."""
        if self._absent:
            yield f"Warning: no row has a value in {listed(self._absent)}, which the model uses. It counts as missing."
        for field, levels in self._strangers.items():
            if levels:
                reference = quoted(self._update.encoding.reference_levels[field])
                yield (
                    f"Warning: the model has never seen {quoted(field)} as {listed(sorted(levels), 3)}. "
                    f"Such a level counts as {reference}."
                )

    def _lists_levels_of(self, field: str) -> bool:
        update = self._update
        is_whole = all(notice.code != "update-shortened" for notice in update.warnings)
        is_capped = f"{field}:other" in update.inclusion_probabilities
        return field in update.encoding.reference_levels and is_whole and not is_capped

    def _take_note(self, given: Callable[[str], Cells]) -> None:
        self._absent = [field for field in self._absent if not given(field)]
        for field, strangers in self._strangers.items():
            if len(strangers) < MOST_STRANGERS:
                strangers.update(level for level in given(field).level_counts() if not self._knows(field, level))

    def _knows(self, field: str, level: str) -> bool:
        reference, columns = self._update.encoding.reference_levels[field], self._update.inclusion_probabilities
        return any(each == reference or f"{field}={each}" in columns for each in (level, SAME_LEVEL.get(level, level)))
