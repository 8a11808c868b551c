"""Reads the outcomes into an index, as far ahead as the events need, and says which windows are closed."""

import time

import numpy as np
from confluent_kafka import Message

from streamsift.data.batches import MessageBatch, Reject
from streamsift.data.event_labels import Micros
from streamsift.features.outcomes.reader import OutcomeReader
from streamsift.state.join import Checkpoint, JoinState
from streamsift.stream.consume.batching import message_batch
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.outcomes.clock import OutcomeClock
from streamsift.stream.outcomes.fetcher import OutcomeFetcher
from streamsift.stream.outcomes.index import OutcomeIndex
from streamsift.stream.outcomes.partition import RECENT_OUTCOMES, OutcomePartition
from streamsift.stream.outcomes.start import SPARE_OUTCOMES, OutcomeStart
from streamsift.stream.outcomes.times import EARLIEST, MIN_GAPS, SECOND, clock_tolerance, now, shown
from streamsift.stream.outcomes.uncounted import UncountedOutcomes

FETCH_MESSAGES = 10_000
END_CHECK_SECONDS = 0.2
MIN_LEAD = 4 * RECENT_OUTCOMES  # how many outcomes a partition is read ahead, however many partitions there are


class OutcomeFeed:
    """Serves the events from `time` on. It is derived data: a worker drops it and makes another at any moment."""

    def __init__(self, clients: KafkaClients, topics: TopicAdmin, join: JoinState, time: int) -> None:
        self._settings, self._topics, self._reader = clients.settings.outcomes, topics, OutcomeReader(clients.settings)
        self._topic, self._start = self._settings.topic or "", OutcomeStart(self._settings, topics, join, time)
        self._fetcher = OutcomeFetcher(clients, self._topic, self._start.offsets)
        self._fetched: tuple[list[Message], dict[int, int]] | None = None  # kept through an outage of the registry
        self._paused: set[int] = set()
        self._ends_at = self._began_at = 0.0
        self.partitions = {
            key: OutcomePartition(offset, self._start.extents[key].stop) for key, offset in self._start.offsets.items()
        }
        self._lead = max(SPARE_OUTCOMES // len(self.partitions), MIN_LEAD)
        self.index, self.uncounted = OutcomeIndex(self._start.checkpoint.time), UncountedOutcomes()
        self.clock = OutcomeClock(self._settings, join.newest_outcome)
        self.deleted_until: int | None = None  # None until each partition has given an outcome, or has none
        self.first_outcome: tuple[int, int] | None = None  # as OutcomeStart gives it
        self.example_id: str | None = None
        self.first_reject: Reject | None = None

    @property
    def broken(self) -> bool:
        return self._fetcher.broken

    @property
    def closed_until(self) -> int:
        """The time of the latest event whose window is closed."""
        if self.deleted_until is None:
            return EARLIEST
        clock, lead = self.clock.time(), self._lead // 2
        read = min(max(each.read_past(lead), min(each.end_reached_at, clock)) for each in self.partitions.values())
        return max(min(read, now()) - self._settings.wait_micros - 1, EARLIEST)

    @property
    def is_at_end(self) -> bool:
        """Whether every partition has been read to its end just now."""
        return min(each.end_reached_at for each in self.partitions.values()) > now() - 5 * SECOND

    @property
    def is_empty(self) -> bool:
        """Whether the topic has had no usable outcome."""
        return self.is_at_end and self.clock.newest == EARLIEST

    @property
    def is_idle(self) -> bool:
        """Whether every partition has been read as far as it will be for the present events."""
        return all(key in self._paused or each.end_reached_at > EARLIEST for key, each in self.partitions.items())

    @property
    def positions(self) -> dict[int, int]:
        return {key: each.position for key, each in self.partitions.items()}

    def read(self, waited_for: int, labelled_until: int | None) -> int:
        """Read on, for the earliest event that waits. Returns the number of messages."""
        self._pause_ahead(waited_for + self._settings.wait_micros)
        self._note_ends()
        self._fetched = messages, positions = self._fetched or self._fetcher.fetch(FETCH_MESSAGES)
        if messages:
            late_until = EARLIEST if labelled_until is None else labelled_until + self._settings.window_micros
            self._add(messages, positions, late_until)
        self._fetched = None
        for key, partition in self.partitions.items():
            partition.advance(positions[key])
        self._note_start()
        return len(messages)

    def drop_before(self, time: int) -> Checkpoint | None:
        """No event before the time is expected any more. Returns where a later feed can start."""
        self.index.drop_before(time, SPARE_OUTCOMES)
        if self.deleted_until is None:
            return None
        offsets = {key: each.offset_before(time) for key, each in self.partitions.items()}
        latest = max(each.latest_forgotten for each in self.partitions.values())
        time = max(latest + 1, self._start.checkpoint.time, self.deleted_until)
        return Checkpoint(time, offsets) if any(offsets.values()) else None

    def recent_times(self) -> Micros:
        return np.sort(np.concatenate([each.recent_times for each in self.partitions.values()]))[-RECENT_OUTCOMES:]

    def close(self) -> None:
        self._fetcher.close()

    def _add(self, messages: list[Message], positions: dict[int, int], late_until: int) -> None:
        batch = message_batch(messages, with_timestamps=True)
        outcomes = self._reader.read(batch)
        keys = outcomes.keys
        # Such an outcome is later than the window of any event so far.
        is_future = keys.times > now() + self._settings.window_micros + clock_tolerance(self._settings)
        future = [_future(batch, int(keys.messages[row]), int(keys.times[row])) for row in np.flatnonzero(is_future)]
        rejects = sorted([*outcomes.rejects, *future], key=lambda reject: reject.origin.offset or 0)
        self.uncounted.add_rejects(rejects)
        self.first_reject = self.first_reject or next(iter(rejects), None)
        self.example_id = keys.ids[-1] if len(keys) else self.example_id
        self.index.add(keys.ids, np.where(is_future, EARLIEST - 1, keys.times), outcomes.labels)
        partitions = np.array(list(map(Message.partition, messages)))[keys.messages]
        offsets = np.array(list(map(Message.offset, messages)))[keys.messages]
        for key in np.unique(partitions[~is_future]).tolist():
            own, partition = (partitions == key) & ~is_future, self.partitions[key]
            times, places = keys.times[own], offsets[own]
            partition.add(times, positions[key])
            self.uncounted.add(key, "usable", places)
            self.uncounted.add(key, "late", places[times <= late_until])
            self.clock.note_outcomes(times, places[-1] >= partition.end_at_start)

    def _pause_ahead(self, time: int) -> None:
        """A pause drops what the client has fetched ahead, so a partition goes on only when its lead has shrunk."""
        lead = self._lead
        self._paused = {
            key
            for key, each in self.partitions.items()
            if each.read_past(3 * lead // 4 if key in self._paused else lead) > time
        }
        self._fetcher.pause_only(self._paused)

    def _note_ends(self) -> None:
        """With the messages of open transactions, which may yet turn out to be outcomes of a closing window."""
        if time.monotonic() < self._ends_at:
            return
        moment = now()
        for key, end in self._topics.written_ends(self._topic, self.partitions).items():
            self.partitions[key].note_end(moment, end)
        self.clock.note_watching()
        self._ends_at = time.monotonic() + END_CHECK_SECONDS

    def _has_just_begun(self) -> bool:
        """A producer's first few outcomes do not show its rate, and so whether it was late to start."""
        partitions = self.partitions.values()
        if (
            any(each.end_at_start for each in partitions)
            or sum(len(each.first_times) for each in partitions) > MIN_GAPS
        ):
            return False
        self._began_at = self._began_at or time.monotonic()
        return time.monotonic() - self._began_at < self.clock.pause_seconds

    def _note_start(self) -> None:
        if self.deleted_until is not None or self.clock.newest == EARLIEST or self._has_just_begun():
            return
        if all(max(each.read_past(1), each.end_reached_at) > EARLIEST for each in self.partitions.values()):
            self.first_outcome = self._start.first_outcome(self.partitions)
            self.deleted_until = self._start.deleted_until(self.partitions)


def _future(batch: MessageBatch, place: int, time: int) -> Reject:
    message = (
        f"The outcome's time, {shown(time)}, is in the future. Check the producer's clock, and that a time with no "
        "zone is in model.time_zone."
    )
    return Reject(batch.origin(place), batch.values[place] or b"", "future-time", message)
