"""The consumer of the events in a join. It gives out a message only once its window is closed."""

import time
from bisect import bisect_right
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
from confluent_kafka import KafkaException, Message, TopicPartition

from streamsift.data.batches import MessageBatch
from streamsift.data.event_labels import JoinKeys, Micros
from streamsift.state import State
from streamsift.stream.consume.batching import FETCH_SECONDS, MAX_BYTES, ConsumedBatch, OpenBatch
from streamsift.stream.consume.consumer import POLL_SECONDS, InputConsumer
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.outcomes.event_queue import EventQueue
from streamsift.stream.outcomes.times import EARLIEST, clock_tolerance, now

# What the queues of all the partitions that wait may hold. The rest of the window stays in Kafka.
QUEUED_BYTES, MIN_QUEUE_BYTES = 32 * 2**20, 2**19


class WindowConsumer(InputConsumer):
    """A partition stops at its first message whose time is after `closed_until`, which the join sets."""

    def __init__(self, clients: KafkaClients, join_keys: Callable[[MessageBatch], JoinKeys]) -> None:
        super().__init__(clients)
        outcomes = self._settings.outcomes
        self._join_keys, self._has_time_field = join_keys, outcomes.event_fields.time is not None
        self._tolerance = clock_tolerance(outcomes)
        self._ready_since: float | None = None
        self._sought_at = 0.0
        self._went_back = False  # events before `indexed_from` were just fetched, which the join must see first
        self._was_drained = False  # the last fetch found nothing, so what the next one finds has just been written
        self.is_given_history = False  # such events had windows that ended between `newest_outcome` and the present
        self.queues: dict[int, EventQueue] = {}
        self.indexed_from = self.closed_until = self.newest_outcome = EARLIEST
        self.is_closing_fast = False  # outcomes are being read as fast as they can be, so waiting gains nothing
        self.is_flowing = False  # the last poll gave a batch
        self.has_dropped = False  # messages were given out that are not to be committed

    def seek(self, state: State, extents: Mapping[int, range]) -> None:
        super().seek(state, extents)
        with self._clients.reaching(self._consumer):  # A pause outlasts its assignment.
            self._consumer.resume([TopicPartition(self._topic, key) for key in extents])
        self.queues, self._sought_at = {key: EventQueue(self._tolerance) for key in extents}, time.monotonic()

    def poll(self, hurry: bool = False) -> ConsumedBatch | None:
        """In a hurry it gives nothing: the next worker reads the queued messages again."""
        batch = None if hurry else self._next_batch()
        self.is_flowing = batch is not None
        return batch

    def _next_batch(self) -> ConsumedBatch | None:
        settings, size = self._settings.batch, self._next_size()
        self._pause_full_queues()
        if (ready := self.count_ready(size)) < size:
            if (whole := self._fetch(size - ready, size)) or self._went_back:
                return whole
            size = self._next_size()
            ready = self.count_ready(size)
        if not ready:
            self._ready_since = None
            return None
        self._ready_since = self._ready_since or time.monotonic()
        waited = time.monotonic() - self._ready_since
        if ready < settings.size and (waited < settings.max_wait_seconds or self._can_fill(ready, waited)):
            return None
        if settings.size <= ready < size and not self._was_drained:  # It is still growing.
            return None
        self._ready_since = None
        return self._take(size)

    def _next_size(self) -> int:
        settings = self._settings.batch
        if settings.max_size is None:
            return settings.size
        return settings.size_for(self.count_ready(max(settings.max_size, 2 * settings.size)) + self._to_come())

    def count_ready(self, enough: int) -> int:
        count = 0
        for queue in self.queues.values():
            if (count := count + queue.count_until(self.closed_until, enough)) >= enough:
                break
        return count

    def unheard(self) -> list[int]:
        """The partitions that have messages to read, and none queued."""
        return [key for key, unread in self.unread().items() if unread and not self.queues[key]]

    @property
    def has_heard_all(self) -> bool:
        """Since the last seek. An open transaction can keep a partition's messages back for long."""
        return self._heard >= set(self.unheard()) or time.monotonic() - self._sought_at > FETCH_SECONDS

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
        return self.is_closing_fast or ready + self._to_come() >= self._settings.batch.size

    def _to_come(self) -> int:
        """The unread messages that may be ready, since no queued message with an open window is before them."""
        unread = self.unread()
        return sum(unread[key] for key, each in self.queues.items() if each.count_until(self.closed_until) == len(each))

    def _fetch(self, most: int, batch_size: int) -> ConsumedBatch | None:
        """Returns the messages if they are a full batch of ready ones, as in a backlog. They are then decoded once."""
        messages, self._went_back = self._consume(most, 0.0 if self.is_closing_fast else POLL_SECONDS), False
        was_drained, self._was_drained = self._was_drained, not messages
        if not messages or not self.fetching:
            return None
        self.topic_refusal = None
        messages.sort(key=Message.partition)  # type: ignore[arg-type]
        batch = OpenBatch(self._settings.batch, messages).close(with_timestamps=not self._has_time_field)
        times, start, queues = self._times(batch.messages), 0, [self.queues[key] for key in batch.offsets]
        self._went_back = bool(((times > EARLIEST) & (times < self.indexed_from)).any())
        if was_drained and self._may_precede_outcomes(times):
            self.is_given_history, self.closed_until = True, EARLIEST  # until the join has heard of them
        is_ready = times.max() <= self.closed_until and not self._went_back
        is_batch = is_ready and len(messages) == batch_size and not any(queues)
        self._heard |= batch.offsets.keys()
        for key, queue in zip(batch.offsets, queues, strict=True):
            stop = bisect_right(messages, key, key=Message.partition)  # type: ignore[arg-type]
            if is_batch:
                queue.note_taken(times[start:stop])
            else:
                queue.extend(messages[start:stop], times[start:stop])
            start = stop
        return batch if is_batch else None

    def _may_precede_outcomes(self, times: Micros) -> bool:
        outcomes = self._settings.outcomes
        ends = times + outcomes.window_micros
        return bool(((ends > self.newest_outcome) & (ends < now() - outcomes.grace_micros) & (times > EARLIEST)).any())

    def _times(self, batch: MessageBatch) -> Micros:
        """Of an array, that of its latest event. A message with no usable time does not wait: it is rejected."""
        latest = now() + self._tolerance
        if not self._has_time_field:
            millis = np.array(batch.timestamps)
            return np.where((millis >= 0) & (millis <= latest // 1_000), millis * 1_000, EARLIEST)
        keys = self._join_keys(batch)
        times, is_usable = np.full(len(batch), EARLIEST), keys.times <= latest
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

    def _take(self, size: int) -> ConsumedBatch:
        """From the partitions that are furthest behind, so that all keep to about the same time."""
        batch = OpenBatch(self._settings.batch)
        for queue in sorted(filter(None, self.queues.values()), key=lambda queue: queue.first_time):
            fitting = max(len(queue) * MAX_BYTES // (2 * queue.size_bytes), 1)
            if not (room := batch.room_up_to(size)):
                break
            if count := queue.count_until(self.closed_until, min(room, fitting)):
                batch.extend(queue.take(count))
        return batch.close(with_timestamps=not self._has_time_field)

    def _forget(self) -> None:
        super()._forget()
        self.queues, self._ready_since, self.has_dropped = {}, None, False
