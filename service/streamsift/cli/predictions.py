"""A model from a file of updates, and its predictions for the rows of another."""

import json
import math
from pathlib import Path

from streamsift.errors import InputError, listed, quoted
from streamsift.events.batches import Batch, Messages, Reject, Table
from streamsift.events.files import Fields, open_source
from streamsift.events.files.messages import places_of_rejects
from streamsift.settings.files import FileSettings
from streamsift.update import Update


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
        self._unseen = needed

    def predict(self, batch: Batch) -> tuple[list[float], list[Reject]]:
        """One value for each row, NaN for a rejected one."""
        means, rejects = self._update._predict_batch(batch)
        values: list[float] = means.tolist()
        if isinstance(batch, Table):
            self._unseen, rejects = [], [*rejects, *batch.rejects]
            for place, _ in places_of_rejects(batch):
                values.insert(place, math.nan)
        elif self._unseen:
            text = b"".join(filter(None, batch.values))
            self._unseen = [field for field in self._unseen if not _mentions(text, field)]
        return values, rejects

    def unseen_fields(self) -> str | None:
        """An event may lack a field, but a file in which all do is probably the wrong one."""
        if not self._unseen:
            return None
        return f"Warning: no event has {listed(self._unseen)}, which the model uses. It was taken as missing."


def _mentions(messages: bytes, field: str) -> bool:
    key = field.partition(".")[0]
    return any(json.dumps(key, ensure_ascii=escaped)[:-1].encode() in messages for escaped in (True, False))
