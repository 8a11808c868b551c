"""The consumer of the events in a join. It gives out a message only once its window is closed."""

import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby

import numpy as np
from confluent_kafka import KafkaException, Message, TopicPartition

from streamsift.data.event_labels import Micros
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.state import State
from streamsift.stream.consume.batching import FETCH_SECONDS, MAX_BYTES, ConsumedBatch, OpenBatch, message_batch
from streamsift.stream.consume.consumer import POLL_SECONDS, InputConsumer
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.outcomes.event_queue import EventQueue
from streamsift.stream.outcomes.times import EARLIEST, clock_tolerance, now

# What the queues of all the partitions that wait may hold. The rest of the window stays in Kafka.
QUEUED_BYTES, MIN_QUEUE_BYTES = 32 * 2**20, 2**19
MIN_FETCH_MESSAGES = 2_000


class WindowConsumer(InputConsumer):
    """A partition stops at its first message whose time is after `closed_until`, which the join sets."""

    def __init__(self, clients: KafkaClients) -> None:
        super().__init__(clients)
        outcomes = self._settings.outcomes
        self._reader = JoinKeyReader(self._settings, "event") if outcomes.event_fields.time else None
        self._tolerance = clock_tolerance(outcomes)
        self._ready_since: float | None = None
        self._sought_at = 0.0
        self.queues: dict[int, EventQueue] = {}
        self.closed_until = EARLIEST
        self.is_closing_fast = False  # outcomes are being read as fast as they can be, so waiting gains nothing
        self.has_dropped = False  # messages were given out that are not to be committed

    def seek(self, state: State, extents: Mapping[int, range]) -> None:
        super().seek(state, extents)
        with self._clients.reaching(self._consumer):  # A pause outlasts its assignment.
            self._consumer.resume([TopicPartition(self._topic, key) for key in extents])
        self.queues, self._sought_at = {key: EventQueue(self._tolerance) for key in extents}, time.monotonic()

    def poll(self, hurry: bool = False) -> ConsumedBatch | None:
        size = self._settings.batch.size
        if hurry:
            return None
        if (ready := self.count_ready(size)) < size:
            self._fetch(max(size - ready, MIN_FETCH_MESSAGES), ready)
            ready = self.count_ready(size)
        if not ready:
            self._ready_since = None
            return None
        self._ready_since = self._ready_since or time.monotonic()
        waited = time.monotonic() - self._ready_since
        if ready < size and (waited < self._settings.batch.max_wait_seconds or self._can_fill(ready, waited)):
            return None
        self._ready_since = None
        return self._take()

    def count_ready(self, enough: int) -> int:
        count = 0
        for queue in self.queues.values():
            if (count := count + queue.count_until(self.closed_until, enough)) >= enough:
                break
        return count

    def unheard(self) -> list[int]:
        """The partitions that have messages to read, and none queued. Their next times are not known."""
        return [key for key, unread in self.unread().items() if unread and not self.queues[key]]

    @property
    def has_heard_all(self) -> bool:
        """An open transaction can keep a partition's messages back for long."""
        return not self.unheard() or time.monotonic() - self._sought_at > FETCH_SECONDS

    def unread(self) -> dict[int, int]:
        return super().lag()

    def lag(self) -> dict[int, int]:
        return {key: unread + len(self.queues[key]) for key, unread in self.unread().items()}

    def positions(self) -> dict[int, int]:
        if self.has_dropped:
            return {}
        return {key: offset for key, offset in super().positions().items() if not self.queues[key]}

    def note_in_group(self, note: str) -> None:
        """For `watch`, while there is no update. The offsets are those that the partitions were sought to."""
        if places := [TopicPartition(self._topic, key, held.start, note) for key, held in self._extents.items()]:
            with suppress(KafkaException):
                self._consumer.commit(offsets=places, asynchronous=True)

    def _can_fill(self, ready: int, waited: float) -> bool:
        if waited >= FETCH_SECONDS:
            return False
        unread = self.unread()
        to_come = sum(
            unread[key] for key, each in self.queues.items() if each.count_until(self.closed_until) == len(each)
        )
        return self.is_closing_fast or ready + to_come >= self._settings.batch.size

    def _fetch(self, most: int, ready: int) -> None:
        self._pause_full_queues()
        messages = self._consume(most, 0.0)
        if not messages and not self.is_closing_fast:
            messages = self._consume(self._settings.batch.size - ready, POLL_SECONDS)
        if not messages or not self.fetching:
            return
        self.topic_refusal = None
        messages.sort(key=Message.partition)  # type: ignore[arg-type]
        times, start = self._times(messages), 0
        for key, group in groupby(messages, Message.partition):
            own = list(group)
            self.queues[key or 0].extend(own, times[start : (start := start + len(own))])
            self._heard.add(key or 0)

    def _times(self, messages: list[Message]) -> Micros:
        """Of an array, that of its latest event. A message with no usable time does not wait: it is rejected."""
        latest = now() + self._tolerance
        if self._reader is None:
            millis = np.array([stamp for _, stamp in map(Message.timestamp, messages)])
            return np.where((millis >= 0) & (millis <= latest // 1_000), millis * 1_000, EARLIEST)
        keys = self._reader.read(message_batch(messages, with_timestamps=False))[1]
        times, is_usable = np.full(len(messages), EARLIEST), keys.times <= latest
        np.maximum.at(times, keys.messages[is_usable], keys.times[is_usable])
        return times

    def _pause_full_queues(self) -> None:
        """A pause drops what the client has fetched ahead, so a partition goes on only once half its queue is used."""
        limit = max(QUEUED_BYTES // max(len(self.queues), 1), MIN_QUEUE_BYTES)
        for key, queue in self.queues.items():
            is_full = queue.size_bytes > (limit // 2 if queue.is_paused else limit)
            is_full = is_full and queue.count_until(self.closed_until) < len(queue)
            if is_full != queue.is_paused:
                with self._clients.reaching(self._consumer):
                    (self._consumer.pause if is_full else self._consumer.resume)([TopicPartition(self._topic, key)])
                queue.is_paused = is_full

    def _take(self) -> ConsumedBatch:
        """From the partitions that are furthest behind, so that all keep to about the same time."""
        batch = OpenBatch(self._settings.batch)
        for queue in sorted(filter(None, self.queues.values()), key=lambda queue: queue.first_time):
            fitting = max(len(queue) * MAX_BYTES // (2 * queue.size_bytes), 1)
            if not batch.room:
                break
            if count := queue.count_until(self.closed_until, min(batch.room, fitting)):
                batch.extend(queue.take(count))
        return batch.close(with_timestamps=self._reader is None)

    def _forget(self) -> None:
        super()._forget()
        self.queues, self._ready_since, self.has_dropped = {}, None, False
