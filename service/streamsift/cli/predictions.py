"""A model from a file of updates, and its predictions for the rows of another."""

import math
from collections.abc import Iterator
from pathlib import Path

from streamsift.data.batches import Batch, MessageBatch, Reject, TableBatch
from streamsift.errors import InputError, listed, quoted
from streamsift.features.prediction import read_for_prediction
from streamsift.settings.files import FileSettings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.sources.files.messages import places_of_rejects
from streamsift.terms import fields_of
from streamsift.update import Update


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
    """Predicts batches from one update, and records what to warn about at the end."""

    def __init__(self, update: Update) -> None:
        update._check_predictable()
        self._update = update
        columns = update._plain_columns().values()
        offset = [update.encoding.offset_field] if update.encoding.offset_field else []
        needed = list(
            dict.fromkeys([*(name for each in update._all_columns().values() for name in fields_of(each)), *offset])
        )
        self.fields = ExpectedFields(
            needed, text={column.field for column in columns if column.kind in ("level", "other")}
        )
        self._warnings = update._prediction_warnings()

    def predict(self, batch: Batch) -> tuple[list[float], list[Reject]]:
        """One value for each row, NaN for a rejected one."""
        decoded = read_for_prediction(self._update._all_columns(), self._update.encoding, batch)
        means, rejects = self._update._predict_decoded(decoded)
        self._warnings.record(decoded)
        values: list[float] = means.tolist()
        if isinstance(batch, TableBatch):
            rejects = [*rejects, *batch.rejects]
            for place, _ in places_of_rejects(batch):
                values.insert(place, math.nan)
        return values, rejects

    def warnings(self) -> Iterator[str]:
        return (f"Warning: {message}" for message in self._warnings.messages())
