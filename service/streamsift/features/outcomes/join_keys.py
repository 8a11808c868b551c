"""Decodes one side of the join, and reads the id and the time of each record."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from itertools import compress
from typing import Literal

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.batches import Batch, MessageBatch
from streamsift.data.event_labels import JoinKeys
from streamsift.data.field_names import lineage, suggestion
from streamsift.data.row_status import InvalidEvent
from streamsift.data.times.instants import read_instants
from streamsift.decoding.batch_decoder import BatchDecoder, DecodedBatch
from streamsift.decoding.deserializer import Deserializer
from streamsift.decoding.known_names import KnownNames
from streamsift.errors import listed, quoted
from streamsift.features.field_reading import read_field
from streamsift.features.outcomes.ids import ROUNDED, field_ids, id_text, key_ids
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.settings import Settings

Side = Literal["event", "outcome"]


class JoinKeyReader:
    """Rejects a record that has no usable id or time. A record's result never depends on other records.

    `is_read`, `matched` and `known` describe the other fields that the caller needs, as for BatchDecoder.
    """

    def __init__(
        self,
        settings: Settings,
        side: Side,
        is_read: Callable[[str], bool] = lambda _: False,
        matched: Collection[str] = (),
        known: KnownNames | None = None,
    ) -> None:
        outcomes, limits = settings.outcomes, settings.events
        self._fields = outcomes.event_fields if side == "event" else outcomes.outcome_fields
        self._side, self._time_format, self._zone = side, outcomes.time_format, settings.model.time_zone
        self._missing_ids = frozenset(map(id_text, ValueSettings(limits).missing(self._fields.id or "")))
        self._missing_times = ValueSettings(limits).missing(self._fields.time or "")
        self._deserializer = Deserializer(settings.registry, limits.max_message_bytes)
        names = self._fields.names
        own = {parent for name in names for parent in lineage(name)}
        # The decoder tells by the label whether fields are named through their envelope, as after.id is. An event has
        # no label, and an id with no dot says nothing: some envelopes have an "id" of their own.
        label = settings.model.label if side == "outcome" else None
        anchor = label if label and (limits.late_labels or "." in label) else _dotted(names) or label
        self._decoder = BatchDecoder(
            limits if side == "outcome" else limits.model_copy(update={"late_labels": False}),
            settings.registry,
            anchor,
            lambda name: name in own or is_read(name),
            matched_names=[*matched, *names],
            known=(known or KnownNames()).with_plain(names),
            notes_times=True,
        )

    def read(self, batch: Batch) -> tuple[DecodedBatch, JoinKeys]:
        """The keys are those of the rows that the decoded batch still accepts."""
        decoded = self._decoder.read(batch)
        del decoded.anomalies["label-changed"]  # The decoder may have been given the id as the label.
        ids, seconds, status = self._ids(decoded), self._seconds(batch, decoded), decoded.status
        if not all(ids) or ROUNDED in ids:
            no_id = self._no_id(decoded)
            status.reject(np.flatnonzero([not each for each in ids]), lambda _: no_id)
            status.reject(np.flatnonzero([each == ROUNDED for each in ids]), partial(self._rounded_id, decoded))
        if not np.isfinite(seconds).all():
            no_time = self._no_time(decoded)
            status.reject(np.flatnonzero(np.isnan(seconds)), lambda _: no_time)
            status.reject(np.flatnonzero(np.isinf(seconds)), partial(self._bad_time, decoded))
        usable = status.accepted
        times = np.rint(seconds[usable] * 1e6).astype(np.int64)
        return decoded, JoinKeys(ids if usable.all() else list(compress(ids, usable)), times, decoded.messages[usable])

    def _ids(self, decoded: DecodedBatch) -> list[str]:
        if self._fields.id is not None:
            ids = field_ids(decoded.columnar, self._fields.id)
        else:
            keys = decoded.keys or [None] * decoded.columnar.count
            ids = key_ids(keys, self._deserializer, lambda row: decoded.status.place(row)[0])
        return ["" if each in self._missing_ids else each for each in ids] if self._missing_ids else ids

    def _seconds(self, batch: Batch, decoded: DecodedBatch) -> Vector:
        if self._fields.time is not None:
            columnar = decoded.columnar.copy()
            read_field(columnar, self._fields.time, None, self._missing_times)
            return read_instants(columnar, self._fields.time, self._time_format, self._zone)
        if not isinstance(batch, MessageBatch) or not len(batch.timestamps):
            return np.full(decoded.columnar.count, np.nan)
        millis = np.asarray(batch.timestamps, dtype=np.float64)[decoded.messages]
        return np.where(millis >= 0, np.minimum(millis, 1e15) / 1e3, np.nan)

    def _no_id(self, decoded: DecodedBatch) -> InvalidEvent:
        if self._fields.id is None:
            message = f"The {self._side}'s message has no key. Send one, or name the field with the id in outcomes.id."
            return InvalidEvent("missing-id", message)
        return InvalidEvent("missing-id", self._missing("id", self._fields.id, decoded), self._fields.id)

    def _no_time(self, decoded: DecodedBatch) -> InvalidEvent:
        if self._fields.time is None:
            message = f"The {self._side}'s message has no timestamp. Name the field with the time in outcomes.time."
            return InvalidEvent("missing-time", message)
        return InvalidEvent("missing-time", self._missing("time", self._fields.time, decoded), self._fields.time)

    def _missing(self, role: str, name: str, decoded: DecodedBatch) -> str:
        start, columnar = f"The {self._side}'s {role} {quoted(name)} is missing.", decoded.columnar
        if columnar.given(name, decoded.status.accepted):
            return f"{start} Send it with every {self._side}."
        fields = [each for each in sorted(columnar.names - {name}) if each.isprintable()]
        inner = [each for each in fields if each.startswith(f"{name}.")]
        hint = f" It must be one value, such as {quoted(inner[0])}." if inner else suggestion(name, fields)
        hint = hint or (f" The fields are {listed(fields)}." if fields else "")
        return f"{start}{hint} Check outcomes.{role}, which may also name two fields: the events', then the outcomes'."

    def _rounded_id(self, decoded: DecodedBatch, row: int) -> InvalidEvent:
        name = self._fields.id
        shown = "The key" if name is None else f"The id {quoted(name)} ({decoded.columnar.values(name).shown(row)})"
        message = f"{shown} is a float too large to keep its digits. Write it as an integer, or as text."
        return InvalidEvent("bad-id", message, name)

    def _bad_time(self, decoded: DecodedBatch, row: int) -> InvalidEvent:
        name = self._fields.time or ""
        return InvalidEvent(
            "bad-time",
            f"The {self._side}'s time {quoted(name)} is {quoted(decoded.columnar.values(name).shown(row))}. Send ISO "
            "text or an epoch number. For a date such as 01/02/2024, set outcomes.time_format to day-first or "
            "month-first.",
            name,
        )


def _dotted(names: Iterable[str]) -> str | None:
    return next((name for name in names if "." in name), None)
