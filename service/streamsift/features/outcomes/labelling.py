"""Gives decoded events their labels, in place of any that they carry."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from streamsift.data.event_labels import EventLabels, JoinKeys
from streamsift.data.values import Scalar
from streamsift.decoding.batch_decoder import DecodedBatch
from streamsift.decoding.json_text import parse_json
from streamsift.decoding.unpacking import DecodedEvent
from streamsift.features.labels import JOINED_NEGATIVE, YES
from streamsift.settings.model import ModelSettings


def with_labels(decoded: DecodedBatch, keys: JoinKeys, labels: EventLabels, model: ModelSettings) -> DecodedBatch:
    """`keys` and `labels` have a value for each row that the batch accepts."""
    status, rows = decoded.status.copy(), np.flatnonzero(decoded.status.accepted)
    invalid = {int(rows[place]): each for place, each in labels.rejected.items()}
    status.reject(np.fromiter(invalid, np.intp), invalid.__getitem__)
    for reason, is_skipped in labels.skipped.items():
        status.skip(rows[is_skipped], reason)
    status.skip(rows[np.isnan(labels.values)], "bad-outcome")
    numbers = np.zeros(decoded.columnar.count)
    numbers[rows] = labels.values
    values: Sequence[Scalar] = numbers.tolist()
    if model.family == "logistic":
        positive = model.positive or YES
        values = [positive if value == 1 else JOINED_NEGATIVE for value in values]
    columnar, events = (
        decoded.columnar.with_field(model.label, values),
        _EventsWithLabelField(decoded, model.label, values),
    )
    return replace(decoded, columnar=columnar, status=status, decoded=events, labeller=partial(_again, keys, labels))


def _again(keys: JoinKeys, labels: EventLabels, wanted: JoinKeys) -> EventLabels:
    """For a batch that is decoded again under a stored model's names, which may accept a few other rows."""
    places = {key: place for place, key in enumerate(zip(keys.ids, keys.times.tolist(), strict=True))}
    found = [places.get(key, -1) for key in zip(wanted.ids, wanted.times.tolist(), strict=True)]
    skipped = {reason: np.append(mask, False)[found] for reason, mask in labels.skipped.items()}
    rejected = {new: labels.rejected[old] for new, old in enumerate(found) if old in labels.rejected}
    return EventLabels(np.append(labels.values, np.nan)[found], skipped, rejected)


class _EventsWithLabelField(Mapping[int, DecodedEvent]):
    """Each row's event with its label, which the warm-up must store beside the event's bytes."""

    def __init__(self, batch: DecodedBatch, label: str, values: Sequence[Scalar]) -> None:
        self._batch, self._label, self._values = batch, label, values

    def __getitem__(self, row: int) -> DecodedEvent:
        if not 0 <= row < len(self):
            raise KeyError(row)
        if (event := self._batch.decoded.get(row)) is None:
            value = self._batch.status.place(row)[1]
            event = DecodedEvent(parse_json(value), value)
        if not isinstance(event.result, dict):
            return event
        return event._replace(result=event.result | {self._label: self._values[row]}, is_plain=False)

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self._values)
