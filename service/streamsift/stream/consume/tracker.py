"""Keeps the consumer's position and the stored offsets in step."""

import time
from dataclasses import replace

from streamsift.errors import InputError, quoted
from streamsift.pipeline import BatchResult
from streamsift.settings import Settings
from streamsift.state import SourcePosition
from streamsift.stream.consume.batching import ConsumedBatch
from streamsift.stream.consume.consumer import InputConsumer
from streamsift.stream.consume.offsets import InputTopic
from streamsift.stream.consume.pending import ExpectedOffsets, PendingBatches
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.logs import log
from streamsift.stream.store.cache import StateCache

MARKER_SECONDS = 1.0


class OffsetTracker:
    """Seeks the consumer to the stored offsets, and notes for each batch which offsets it follows."""

    def __init__(self, settings: Settings, topics: TopicAdmin, consumer: InputConsumer, cache: StateCache) -> None:
        self._settings, self._topics, self._consumer, self._cache = settings, topics, consumer, cache
        self._topic = InputTopic(settings.kafka.input_topic, None)
        self._expected = ExpectedOffsets(0, {})
        self._held_back: tuple[ConsumedBatch, BatchResult] | None = None
        self._ahead: dict[int, int] = {}  # positions that were past the stored offsets at the last look
        self._look_at = 0.0

    def check_topic(self) -> None:
        """Raise unless the input topic exists, and is the one that the stored offsets are of."""
        topic = InputTopic(self._topic.name, self._topics.input_id())
        if topic != self._topic:
            self._consumer.suspend()
        self._topic, state = topic, self._cache.state
        while state.sequence == 0 and not topic.is_source_of(state):  # Nothing was learned from the other topic.
            self._cache.replace_state(replace(state, position=SourcePosition()).in_epoch(state.epoch + 1))
            self._cache.refresh()
            state = self._cache.state
        topic.check(state)

    def check_read_access(self) -> None:
        """On a quiet topic, no message comes to show that a refused READ is allowed again."""
        if self._consumer.topic_refusal and self._topics.may_read(self._topic.name):
            self._consumer.topic_refusal = None
            self._consumer.suspend()

    @property
    def must_seek(self) -> bool:
        state = self._cache.state
        # Once another worker has started the model, the rejects that this one holds back can be committed.
        held_back = self._held_back is not None and state.update is not None
        in_step = self._consumer.fetching and self._expected.holds_in(state) and not held_back
        return self._consumer.partitions is not None and not in_step

    def seek(self) -> None:
        """Drop whatever was read ahead, and read on from the stored offsets."""
        consumer, cache, partitions = self._consumer, self._cache, self._consumer.partitions or []
        consumer.suspend()
        self._refuse_second_baseline(partitions)
        last_seen_version = consumer.mirrored_version()
        cache.refresh(last_seen_version)
        if last_seen_version.epoch and not cache.record.commit:
            log.warning(
                "This model has run before, but Redis holds no state of it, so it starts afresh. If that is not meant, "
                "check redis.url, or restore a backup with `streamsift state import`."
            )
        self.check_topic()
        extents = self._topics.extents(self._topic.name, partitions)
        self._topic.check_extents(cache.state, extents)
        if consumer.truncation:
            raise consumer.truncation
        if self._settings.kafka.start_from == "latest":
            self._store_starts()
        consumer.seek(cache.state, extents)
        self._expected, self._held_back = ExpectedOffsets.on(cache.state, partitions), None
        log.info("Reading from the stored offsets.", partitions=partitions, sequence=cache.state.sequence)

    def poll(self, hurry: bool) -> PendingBatches | None:
        return None if (consumed := self._consumer.poll(hurry)) is None else self.pending(consumed)

    def pending(self, consumed: ConsumedBatch) -> PendingBatches:
        if self._held_back is None:
            return PendingBatches([consumed], self._expected, self._topic, None)
        earlier, result = self._held_back
        both = ConsumedBatch(
            consumed.messages, earlier.offsets | consumed.offsets, earlier.leader_epochs | consumed.leader_epochs
        )
        return PendingBatches([both], self._expected, self._topic, result)

    def advance(self, pending: PendingBatches, result: BatchResult | None) -> None:
        """Continue after the batches, given the last one's result. With none, they were dropped, and a seek follows."""
        if result is None:
            return
        self._expected = (
            ExpectedOffsets.on(self._cache.state, self._expected.offsets) if result.update else self._expected
        )
        self._held_back = None if result.update else (pending.batches[-1], result)
        if result.update is None and (rejects := [*result.rejects, *result.provisional_rejects]):
            log.warning(f"No event has been accepted yet. At {rejects[0].origin}: {rejects[0].message}")

    def pass_markers(self) -> None:
        """Move a quiet partition's offset past the transaction markers and aborted events that end it.

        Otherwise it shows a lag for ever, and once retention has deleted them they look like lost events.
        """
        if time.monotonic() < self._look_at or not self._consumer.is_empty or self._held_back or self.must_seek:
            return
        state, earlier = self._cache.state, self._ahead
        self._ahead = {key: at for key, at in self._consumer.positions().items() if at > state.offsets.get(key, at)}
        self._look_at = time.monotonic() + MARKER_SECONDS
        if quiet := dict(self._ahead.items() & earlier.items()):
            moved = replace(state, position=self._topic.advanced(state.position, quiet, dict.fromkeys(quiet)))
            if self._cache.replace_state(moved):
                self._expected = ExpectedOffsets.on(moved, self._expected.offsets)

    def _store_starts(self) -> None:
        """Fix where "latest" is before reading, or a crash would move it past events that were never counted.

        It is fixed once, for the whole topic, so a partition that is added later is read from its first event.
        """
        cache, name = self._cache, self._topic.name
        while not cache.state.offsets:
            ends = {key: held.stop for key, held in self._topics.extents(name, self._topics.partitions(name)).items()}
            position = self._topic.advanced(cache.state.position, ends, {})
            if not cache.replace_state(replace(cache.state, position=position)):
                cache.refresh()

    def _refuse_second_baseline(self, partitions: list[int]) -> None:
        model = self._settings.model
        if model.is_baseline and 0 not in partitions:
            raise InputError(
                f"Another worker already runs the model {quoted(model.name)}. The baseline {quoted(model.method)} "
                'needs its batches in order from one worker. Run only one, or use model.method="changing" or "sketch".'
            )
