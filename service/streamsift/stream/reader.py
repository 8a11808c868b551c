"""Keeps the consumer's position and the stored offsets in step."""

import time
from dataclasses import replace

from streamsift.errors import InputError, quoted
from streamsift.pipeline import Step
from streamsift.settings import Settings
from streamsift.stream.batching import Reading
from streamsift.stream.bookmarks import InputTopic
from streamsift.stream.commit import Attempt, Claim
from streamsift.stream.ledger import Ledger
from streamsift.stream.logs import log
from streamsift.stream.source import Source
from streamsift.stream.topics import Topics

MARKER_SECONDS = 1.0


class Reader:
    def __init__(self, settings: Settings, topics: Topics, source: Source, ledger: Ledger) -> None:
        self._settings, self._topics, self._source, self._ledger = settings, topics, source, ledger
        self._topic = InputTopic(settings.kafka.input_topic, None)
        self._claim = Claim(0, {})
        self._unaccepted: tuple[Reading, Step] | None = None
        self._ahead: dict[int, int] = {}  # positions that were past the stored offsets at the last look
        self._look_at = 0.0

    def check_topic(self) -> None:
        """Raise unless the input topic exists, and is the one that the stored offsets are of."""
        topic = InputTopic(self._topic.name, self._topics.input_id())
        if topic != self._topic:
            self._source.suspend()
        self._topic, state = topic, self._ledger.state
        while state.sequence == 0 and not topic.is_source_of(state):  # Nothing was learned from the other topic.
            self._ledger.replace_state(replace(state, offsets={}, source={}).in_epoch(state.epoch + 1))
            self._ledger.refresh()
            state = self._ledger.state
        topic.check(state)

    @property
    def must_seek(self) -> bool:
        state = self._ledger.state
        # Once another worker has started the model, the rejects that this one holds back can be committed.
        held_back = self._unaccepted is not None and state.update is not None
        in_step = self._source.fetching and self._claim.holds_in(state) and not held_back
        return self._source.partitions is not None and not in_step

    def seek(self) -> None:
        """Drop whatever was read ahead, and read on from the stored offsets."""
        source, ledger, partitions = self._source, self._ledger, self._source.partitions or []
        source.suspend()
        self._refuse_second_baseline(partitions)
        witness = source.mirrored_version()
        ledger.refresh(witness)
        if witness.epoch and not ledger.record.commit:
            log.warning(
                "This model has run before, but Redis holds no state of it, so it starts afresh. If that is not meant, "
                "check redis.url, or restore a backup with `streamsift state import`."
            )
        self.check_topic()
        extents = self._topics.extents(self._topic.name, partitions)
        self._topic.check_extents(ledger.state, extents)
        if source.truncation:
            raise source.truncation
        if self._settings.kafka.start_from == "latest":
            self._store_starts()
        source.seek(ledger.state, extents)
        self._claim, self._unaccepted = Claim.on(ledger.state, partitions), None
        log.info("Reading from the stored offsets.", partitions=partitions, sequence=ledger.state.sequence)

    def poll(self, hurry: bool) -> Attempt | None:
        if (reading := self._source.poll(hurry)) is None:
            return None
        if self._unaccepted is None:
            return Attempt(reading, self._claim, self._topic, None)
        earlier, step = self._unaccepted
        both = Reading(
            reading.messages, earlier.offsets | reading.offsets, earlier.leader_epochs | reading.leader_epochs
        )
        return Attempt(both, self._claim, self._topic, step)

    def advance(self, attempt: Attempt, step: Step | None) -> None:
        """Go on after a batch. With no step, the claim has failed, and `must_seek` follows."""
        if step is None:
            return
        self._claim = Claim.on(self._ledger.state, self._claim.offsets) if step.update else self._claim
        self._unaccepted = None if step.update else (attempt.reading, step)
        if step.update is None and (rejects := [*step.rejects, *step.provisional_rejects]):
            log.warning(f"No event has been accepted yet. At {rejects[0].origin}: {rejects[0].message}")

    def pass_markers(self) -> None:
        """Move a quiet partition's offset past the transaction markers and aborted events that end it.

        Otherwise it shows a lag for ever, and once retention has deleted them they look like lost events.
        """
        if time.monotonic() < self._look_at or not self._source.is_empty or self._unaccepted or self.must_seek:
            return
        state, earlier = self._ledger.state, self._ahead
        self._ahead = {key: at for key, at in self._source.positions().items() if at > state.offsets.get(key, at)}
        self._look_at = time.monotonic() + MARKER_SECONDS
        if quiet := dict(self._ahead.items() & earlier.items()):
            moved = self._topic.marked(replace(state, offsets=state.offsets | quiet), dict.fromkeys(quiet))
            if self._ledger.replace_state(moved):
                self._claim = Claim.on(moved, self._claim.offsets)

    def _store_starts(self) -> None:
        """Fix where "latest" is before reading, or a crash would move it past events that were never counted.

        It is fixed once, for the whole topic, so a partition that is added later is read from its first event.
        """
        ledger, name = self._ledger, self._topic.name
        while not ledger.state.offsets:
            ends = {key: held.stop for key, held in self._topics.extents(name, self._topics.partitions(name)).items()}
            if not ledger.replace_state(self._topic.marked(replace(ledger.state, offsets=ends), {})):
                ledger.refresh()

    def _refuse_second_baseline(self, partitions: list[int]) -> None:
        model = self._settings.model
        if model.is_baseline and 0 not in partitions:
            raise InputError(
                f"Another worker already runs the model {quoted(model.name)}. The baseline {quoted(model.method)} "
                'needs its batches in order from one worker. Run only one, or use model.method="changing" or "sketch".'
            )
