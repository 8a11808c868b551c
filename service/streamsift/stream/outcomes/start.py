"""Where a worker starts to read the outcomes, and from when on the outcomes that it will read are complete."""

from collections.abc import Mapping

import numpy as np

from streamsift.settings.outcomes import OutcomeSettings
from streamsift.state.join import Checkpoint, JoinState
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.outcomes.checkpoints import starting_point
from streamsift.stream.outcomes.partition import RECENT_OUTCOMES, OutcomePartition
from streamsift.stream.outcomes.times import EARLIEST, SECOND, longest_usual_gap, now

# Outcomes that are kept beyond those of the open windows, both before and after them. They make up for disorder.
SPARE_OUTCOMES = 200_000
# A time in a field may be ahead of its message's timestamp, as a local time with no zone is.
MAX_FIELD_LEAD = 24 * 3600 * SECOND


class OutcomeStart:
    """The start for the events from `time` on."""

    def __init__(self, settings: OutcomeSettings, topics: TopicAdmin, join: JoinState, time: int) -> None:
        self._settings, self._topics, self._topic = settings, topics, settings.topic or ""
        self._checkpoints = join.checkpoints
        self.extents = topics.extents(self._topic, topics.partitions(self._topic))
        checkpoints = [each for each in join.checkpoints if each.time <= time] or self._by_timestamp(time)
        self.checkpoint = starting_point(checkpoints, time, self.extents, SPARE_OUTCOMES)
        self.offsets = {key: max(self._wanted(key), held.start) for key, held in self.extents.items()}

    def deleted_until(self, partitions: Mapping[int, OutcomePartition]) -> int:
        """Outcomes before this time may have been deleted. Each partition has given an outcome, or has none."""
        cut = [key for key, held in self.extents.items() if self._wanted(key) < held.start]
        bounds = [self._bound(key, partitions[key]) for key in cut]
        known = [bound for bound in bounds if bound is not None]
        if None in bounds:  # Retention deletes only what is older than itself.
            retention = self._topics.retention(self._topic).seconds
            known += [now() - round(retention * SECOND)] if retention else []
            return max(known, default=now())
        return max(known, default=EARLIEST)

    def first_outcome(self, partitions: Mapping[int, OutcomePartition]) -> tuple[int, int] | None:
        """The time of the topic's first outcome, and a time before which events have no outcomes only because the
        producer was not running yet. None unless the topic is read from its very first message."""
        margin, window = self._settings.grace_micros, self._settings.window_micros
        firsts = [time for each in partitions.values() if (time := each.first_time(margin)) is not None]
        if any(self.offsets.values()) or not firsts:
            return None
        times = np.sort(np.concatenate([each.first_times for each in partitions.values()]))[:RECENT_OUTCOMES]
        return min(firsts), min(firsts) - window - longest_usual_gap(times, self._settings)

    def _wanted(self, partition: int) -> int:
        return self.checkpoint.offsets.get(partition, 0)

    def _bound(self, key: int, partition: OutcomePartition) -> int | None:
        """The time of the partition's oldest outcome, or that of a checkpoint which covers all that was deleted."""
        times = [each.time for each in self._checkpoints if each.offsets.get(key, 0) >= self.extents[key].start]
        first = partition.first_time(self._settings.grace_micros)
        return min(times if first is None else [*times, first], default=None)

    def _by_timestamp(self, time: int) -> list[Checkpoint]:
        """A new model need not read a long history of outcomes that are older than its events."""
        if sum(map(len, self.extents.values())) <= SPARE_OUTCOMES:
            return []
        has_field = self._settings.outcome_fields.time is not None
        millis = max(time - has_field * MAX_FIELD_LEAD, 0) // 1_000
        found = self._topics.offsets_from(self._topic, self.extents, millis)
        offsets = {key: found.get(key, 0 if has_field else held.stop) for key, held in self.extents.items()}
        # An offset with no retained message before it says nothing of the deleted ones.
        return [Checkpoint(time, {key: at for key, at in offsets.items() if at > self.extents[key].start})]
