"""The labels of one batch of events."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Mask
from streamsift.data.event_labels import EventLabels, JoinKeys
from streamsift.data.row_status import InvalidEvent
from streamsift.stream.outcomes.index import OutcomeIndex, OutcomeMatches
from streamsift.stream.outcomes.times import shown


@dataclass(frozen=True)
class LabelledEvents:
    """The events of a batch that got a label."""

    keys: JoinKeys
    matches: OutcomeMatches
    is_labelled: Mask

    @property
    def count(self) -> int:
        return int(self.is_labelled.sum())

    @property
    def n_matched(self) -> int:
        return int((self.is_labelled & self.matches.is_matched).sum())

    @property
    def span(self) -> tuple[int, int]:
        times = self.keys.times[self.is_labelled]
        return int(times.min()), int(times.max())


class BatchLabeller:
    """Labels the events from `complete_from` to `closed_until`. It leaves out the others, matched or not, since the
    ones that are known to have an outcome would be a biased sample."""

    def __init__(self, index: OutcomeIndex, window: int, complete_from: int, closed_until: int) -> None:
        self._index, self._window, self._complete_from, self._closed_until = index, window, complete_from, closed_until
        self.labelled: LabelledEvents | None = None

    def __call__(self, keys: JoinKeys) -> EventLabels:
        times, matches = keys.times, self._index.match(keys.ids, keys.times, self._window)
        is_before, is_future = times < self._complete_from, times > self._closed_until
        is_late = (times < self._index.floor) & ~is_before
        self.labelled = LabelledEvents(keys, matches, ~(is_before | is_late | is_future))
        rejected = {int(row): _future(int(times[row])) for row in np.flatnonzero(is_future & ~is_before & ~is_late)}
        return EventLabels(matches.labels, {"before-outcomes": is_before, "late-event": is_late}, rejected)


def _future(time: int) -> InvalidEvent:
    return InvalidEvent(
        "future-time",
        f"The event's time, {shown(time)}, is in the future, or far ahead of the events around it. Check the "
        "producer's clock, and that a time with no zone is in model.time_zone. If history was sent behind it, send "
        "this event again.",
    )
