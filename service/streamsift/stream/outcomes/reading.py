"""Keeps a feed of outcomes in step with a worker's events."""

import time
from dataclasses import replace

from streamsift.errors import StateError, quoted
from streamsift.state import State
from streamsift.state.join import Checkpoint, JoinState
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.logs import log
from streamsift.stream.outcomes.consumer import WindowConsumer
from streamsift.stream.outcomes.event_progress import EventProgress
from streamsift.stream.outcomes.feed import FETCH_MESSAGES, OutcomeFeed
from streamsift.stream.outcomes.times import EARLIEST, SECOND, shown

# While events are ready, outcomes are read only this often, since each reading has a fixed cost.
READ_SECONDS = 0.1


class FeedController:
    """Opens the feed where the events need it, reads it on, and tells the consumer which windows are closed."""

    def __init__(self, clients: KafkaClients, topics: TopicAdmin, consumer: WindowConsumer) -> None:
        self._clients, self._topics, self._consumer = clients, topics, consumer
        self._settings = clients.settings.outcomes
        self._source, self._partitions = "", [0]
        self._epoch: int | None = None  # of the state that the feed's matches were committed to
        self._read_at = 0.0
        self._has_start = False
        self.progress = EventProgress(self._settings, consumer)
        self.feed: OutcomeFeed | None = None
        self.checkpoint: Checkpoint | None = None
        self.starts_at = EARLIEST + 1
        self.is_outdated = False  # the feed is of an earlier topic, and only labels the pending batch

    def check_topic(self) -> None:
        """Raise unless the topic exists. If it is another one now, or has other partitions, read it afresh."""
        topic = self._settings.topic or ""
        topic_id, partitions = self._topics.topic_id(topic, "outcomes.topic"), self._topics.partitions(topic)
        source = f"{topic} {topic_id} {self._settings.outcome_fields.time}"
        if (source, partitions) != (self._source, self._partitions):
            self._source, self._partitions = source, partitions
            self._consumer.suspend()
            self.is_outdated = True

    def join_of(self, state: State) -> JoinState:
        """The state's join, without what it knows of another topic than the present one."""
        window, of_fit = self._settings.window_micros, state.model.settings.get("outcomes", {}).get("window_seconds")
        join = state.join or JoinState(round(of_fit * SECOND) if of_fit else window, self._source)
        if join.window != window:
            raise StateError(
                f"The stored state of model {quoted(state.name)} was learned with outcomes.window_seconds set to "
                f"{join.window / SECOND:.10g}, but it is now {window / SECOND:.10g}, which is another label. "
                "Set it back, use another model.name, or start afresh with `streamsift state reset`."
            )
        if join.source == self._source:
            return join
        return replace(join, source=self._source, checkpoints=(), counted_offsets={}, newest_outcome=None)

    def complete_from(self, join: JoinState) -> int:
        """Earlier events cannot be labelled: their outcomes were deleted, or never sent."""
        deleted_until = self.feed.deleted_until if self.feed else None
        return max(self.starts_at, join.starts_at or EARLIEST, deleted_until or EARLIEST)

    def read(self, state: State) -> None:
        consumer = self._consumer
        if self._is_stale(state):
            self.close()
        self._epoch = state.epoch if state.join else None
        if consumer.is_flowing and time.monotonic() < self._read_at and self.feed is not None:
            return
        self._read_at, join = time.monotonic() + READ_SECONDS, self.join_of(state)
        self.progress.look(self.complete_from(join), join.labelled_until)
        if (feed := self._feed_for(join)) is None:
            return
        if consumer.is_given_history:
            feed.clock.note_old_events()
        count = feed.read(self.progress.waited_for(), join.labelled_until)
        consumer.is_closing_fast = count > FETCH_MESSAGES // 10
        if not self._has_start and feed.deleted_until is not None:
            self._note_start(feed, state)
        if (needed_from := self.progress.needed_from) is not None and consumer.has_heard_all:
            self.checkpoint = feed.drop_before(needed_from)
        consumer.indexed_from, consumer.closed_until = feed.index.floor, feed.closed_until
        consumer.newest_outcome, consumer.is_given_history = feed.clock.newest, False
        if feed.is_idle:
            for queue in consumer.queues.values():
                queue.release_outlier(consumer.closed_until)

    def close(self) -> None:
        if self.feed is not None:
            self.feed.close()
        self.feed, self.checkpoint, self._has_start = None, None, False
        self._consumer.closed_until, self._consumer.is_closing_fast = EARLIEST, False
        self.starts_at, self.is_outdated = EARLIEST + 1, False

    def _is_stale(self, state: State) -> bool:
        return self.is_outdated or self._epoch not in (None, state.epoch) or bool(self.feed and self.feed.broken)

    def _feed_for(self, join: JoinState) -> OutcomeFeed | None:
        """A partition that goes back in time, as a newly assigned one may, needs outcomes that were dropped."""
        if (needed_from := self.progress.needed_from) is None:
            return self.feed
        floor = self.feed.index.floor if self.feed else EARLIEST
        if needed_from < floor and self.progress.has_many(self.complete_from(join), floor):
            self.close()
        if self.feed is None and self._consumer.has_heard_all:
            self.feed = OutcomeFeed(self._clients, self._topics, join, needed_from)
            log.info("Reading the outcomes.", for_events_from=shown(needed_from), offsets=self.feed.positions)
        return self.feed

    def _note_start(self, feed: OutcomeFeed, state: State) -> None:
        """If the outcomes began long after the events, the events just before them lack a part of their window."""
        self._has_start = True
        if feed.first_outcome is not None:
            first, long_before = feed.first_outcome
            is_replaced = state.join is not None and state.join.source != self._source
            self.starts_at = first if is_replaced or self.progress.has_many(EARLIEST + 1, long_before) else long_before
