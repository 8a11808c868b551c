"""What a worker does for a join: it labels each batch, adds the join's counts to the commit, and reports."""

import time
from dataclasses import replace

from streamsift.data.batches import MessageBatch, Origin
from streamsift.errors import InputError, quoted
from streamsift.observer import Observer
from streamsift.pipeline import BatchResult, Pipeline
from streamsift.state import State
from streamsift.state.join import JoinState
from streamsift.stream.consume.batching import ConsumedBatch
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.outcomes import counts
from streamsift.stream.outcomes.checkpoints import with_checkpoint
from streamsift.stream.outcomes.consumer import WindowConsumer
from streamsift.stream.outcomes.feed import OutcomeFeed
from streamsift.stream.outcomes.index import OutcomeIndex
from streamsift.stream.outcomes.labeller import BatchLabeller, LabelledEvents
from streamsift.stream.outcomes.match_check import MatchCheck
from streamsift.stream.outcomes.reading import FeedController
from streamsift.stream.outcomes.reporter import JoinReporter
from streamsift.stream.outcomes.silence import SilentRun, UnmatchedRun
from streamsift.stream.outcomes.times import EARLIEST
from streamsift.stream.outcomes.warnings import count_warnings, unmatched_warning

# How often the outcomes with no event are counted, and how long new counts wait for a batch of events to carry them.
COUNT_SECONDS = 3.0
NO_EVENTS = ConsumedBatch(MessageBatch([], lambda _: Origin()), {}, {})
MAX_FIRST_REJECTS = 20


class OutcomeJoin:
    """Between `labeller` and `committed` it reads nothing, so a batch keeps its labels however often it is tried."""

    def __init__(self, clients: KafkaClients, topics: TopicAdmin, pipeline: Pipeline, observer: Observer) -> None:
        self._settings, self._topics = clients.settings, topics
        if self._settings.outcomes.topic is None:
            raise InputError("outcomes.window_seconds is set, but no outcomes.topic. Name the topic of the outcomes.")
        self.consumer = WindowConsumer(clients, pipeline.join_keys)
        self._reading = FeedController(clients, topics, self.consumer)
        self._reporter = JoinReporter(self._settings, topics, self.consumer, observer)
        self._labeller: BatchLabeller | None = None
        self._check: MatchCheck | None = None
        self._passed_in: int | None = None  # the epoch in which the ids were seen to match
        self._silence = self._next_silence = SilentRun()
        self._unmatched = self._next_unmatched = UnmatchedRun()
        self._event_partitions: list[int] = []
        self._n_without_event = 0
        self._counted_at = self._committed_at = 0.0

    def check(self, state: State) -> None:
        """Raise unless the outcomes' topic exists, and the state fits the settings."""
        self._reading.check_topic()
        self._reading.join_of(state)
        self._event_partitions = self._topics.partitions(self._settings.kafka.input_topic)

    def read(self, state: State) -> ConsumedBatch | None:
        """Read outcomes on. Returns a batch of no events if counts or dead letters should not wait for one."""
        if not self.consumer.fetching:
            return None
        if not self.consumer.has_dropped:
            self._check = None
        elif (state.join and state.join.n_labelled) or self._passes(state):
            self.consumer.suspend()  # The events that were only counted are read again.
            return None
        self._reading.read(state)
        if (feed := self._reading.feed) is None or self.consumer.has_dropped:
            return None
        if state.join is None:
            self._check_some_usable(feed)
            return None
        return NO_EVENTS if self._has_news(self._reading.join_of(state), feed) else None

    def labeller(self, state: State) -> BatchLabeller:
        feed, join = self._reading.feed, self._reading.join_of(state)
        index, complete_from = feed.index if feed else OutcomeIndex(), self._reading.complete_from(join)
        self._labeller = BatchLabeller(index, join.window, complete_from, self.consumer.closed_until)
        return self._labeller

    def may_learn(self, state: State) -> bool:
        """False while too few ids have matched. The batch is then dropped, and read again once enough have."""
        events, feed = self._labelled(), self._reading.feed
        self._reporter.note_skipped(len(events.keys) - events.count)
        if (state.join and state.join.n_labelled) or self._passed_in == state.epoch:
            return not self.consumer.has_dropped
        if events.count and feed is not None:
            share = len(self.consumer.queues) / len(self._event_partitions)
            self._check = self._check or MatchCheck(self._settings, share)
            self._check.add(events, feed)
            self.consumer.has_dropped |= not self._passes(state)
        return not self.consumer.has_dropped

    def completed(self, result: BatchResult) -> BatchResult:
        """The result with the join's counts, its warnings and the dead letters of the outcomes."""
        assert result.update is not None
        reading, events, join = self._reading, self._labelled(), self._reading.join_of(result.state)
        if (feed := reading.feed) is None or feed.deleted_until is None or reading.is_outdated:
            join, letters = result.state.join or join, []
            self._next_silence, self._next_unmatched = self._silence, self._unmatched
        else:
            new = feed.uncounted.since(join.counted_offsets)
            join, letters = self._with_reading(counts.with_outcomes(join, new, feed)), new.dead_letters
            self._next_silence = self._silence.after(events, feed, join)
            self._next_unmatched = self._unmatched.after(events, feed, join)
        join = counts.with_events(join, events, result, self._settings.outcomes.event_fields.time)
        join = replace(
            join, n_in_silence=join.n_in_silence + max(self._next_silence.counted - self._silence.counted, 0)
        )
        join = counts.with_count_without_event(join, self._n_without_event)
        warnings = [*self._reporter.warnings, *count_warnings(join, self._next_silence.counted > 0)]
        if feed is not None and events.count and self._next_unmatched.is_beyond_chance:
            warnings.append(unmatched_warning(self._next_unmatched.length, events.keys.ids[-1], feed.example_id))
        changes = {"outcomes": counts.published(join), "warnings": [*warnings, *result.update.warnings]}
        update = result.update.model_copy(update=changes)
        state = replace(result.state, join=join, update=update)
        return replace(result, state=state, update=update, outcome_rejects=letters)

    def committed(self, state: State) -> None:
        self._labelled().matches.mark()
        self._silence, self._unmatched = self._next_silence, self._next_unmatched
        self._committed_at, self._n_without_event = time.monotonic(), 0
        if (feed := self._reading.feed) is not None:
            feed.uncounted.forget(self._reading.join_of(state).counted_offsets)

    def report(self, state: State) -> None:
        feed = self._reading.feed
        unmatched = self._check.describe(feed) if self._check and feed and self.consumer.has_dropped else None
        self._reporter.report(state, feed, unmatched)

    def close(self) -> None:
        self._reading.close()

    def _labelled(self) -> LabelledEvents:
        assert self._labeller is not None
        assert self._labeller.labelled is not None
        return self._labeller.labelled

    def _passes(self, state: State) -> bool:
        feed, consumer = self._reading.feed, self.consumer
        is_all = not (consumer.count_ready(1) or consumer.unheard() or consumer.is_closing_fast)
        if self._check and feed and self._check.passes(feed, sum(consumer.lag().values()), is_all and feed.is_at_end):
            self._passed_in = state.epoch
        return self._passed_in == state.epoch

    def _check_some_usable(self, feed: OutcomeFeed) -> None:
        if feed.clock.newest > EARLIEST or (example := feed.first_reject) is None:
            return
        if (count := feed.uncounted.since({}).rejected.total()) >= MAX_FIRST_REJECTS:
            raise InputError(
                f"None of {count:,} outcomes in {quoted(self._settings.outcomes.topic)} is usable, so nothing was "
                f"learned or consumed. At {example.origin}: {example.message}"
            )

    def _has_news(self, join: JoinState, feed: OutcomeFeed) -> bool:
        if feed.deleted_until is None:
            return False
        if time.monotonic() - self._counted_at < COUNT_SECONDS:
            return feed.uncounted.is_filling
        self._counted_at, own = time.monotonic(), self._reading.progress.next_times
        feed.uncounted.forget(join.counted_offsets)
        if (times := join.next_event_times | own).keys() >= set(self._event_partitions):
            self._n_without_event = counts.count_without_event(join, feed, times)
        if time.monotonic() - self._committed_at < COUNT_SECONDS:
            return False
        new = feed.uncounted.since(join.counted_offsets)
        is_shared = len(self.consumer.queues) < len(self._event_partitions)  # The others count by these times.
        has_moved = is_shared and any(
            join.next_event_times.get(key, EARLIEST) < min(at, feed.closed_until) for key, at in own.items()
        )
        return bool(new.n_late or new.rejected or has_moved or self._n_without_event > join.n_without_event)

    def _with_reading(self, join: JoinState) -> JoinState:
        reading, checkpoint = self._reading, self._reading.checkpoint
        return replace(
            join,
            checkpoints=with_checkpoint(join.checkpoints, checkpoint) if checkpoint else join.checkpoints,
            starts_at=max(reading.starts_at, join.starts_at or EARLIEST),
            next_event_times=join.next_event_times | reading.progress.next_times,
        )
