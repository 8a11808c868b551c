"""The order of a commit: merge, write, publish. docs/commit.md says why a crash between any two steps is safe."""

import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from streamsift.observer import Observer
from streamsift.pipeline import Pipeline, Step
from streamsift.state import State, encode_state
from streamsift.stream.batching import Reading
from streamsift.stream.bookmarks import InputTopic
from streamsift.stream.ledger import Ledger, version_of
from streamsift.stream.letters import Entry
from streamsift.stream.outbox import Outbox
from streamsift.stream.store import Record, Store, entry_name

# A worker asks for turns until it has seen no other's commit for this long.
CONTENTION_SECONDS = 5.0
SHORTEST_TURN_SECONDS = 1.0


@dataclass(frozen=True)
class Claim:
    """The stored offsets that a worker's reading goes on from. None stands for a partition that has none."""

    epoch: int
    offsets: dict[int, int | None]

    @classmethod
    def on(cls, state: State, partitions: Iterable[int]) -> "Claim":
        return cls(state.epoch, {partition: state.offsets.get(partition) for partition in partitions})

    def holds_in(self, state: State) -> bool:
        return self == Claim.on(state, self.offsets)


@dataclass
class Attempt:
    """One batch on its way into the state. It outlives an outage, and is then tried again."""

    reading: Reading
    claim: Claim
    topic: InputTopic
    unaccepted: Step | None  # earlier batches of a model that has yet to accept an event
    token: bytes = field(default_factory=lambda: secrets.token_hex(8).encode())
    step: Step | None = None  # the last one computed


class Committer:
    def __init__(self, pipeline: Pipeline, store: Store, ledger: Ledger, outbox: Outbox, observer: Observer) -> None:
        self._pipeline, self._store, self._ledger = pipeline, store, ledger
        self._outbox, self._observer = outbox, observer
        self._contended_until = 0.0
        self._turn_seconds = SHORTEST_TURN_SECONDS

    def commit(self, attempt: Attempt) -> Step | None:
        """Count the batch once. None if the stored offsets have moved, so that the worker must seek them again."""
        ledger = self._ledger
        self._outbox.make_room()
        prepared = self._pipeline.prepare(ledger.state, attempt.reading.messages, attempt.unaccepted)
        while True:
            if time.monotonic() < self._contended_until:
                self._wait_for_turn()
            if not attempt.claim.holds_in(ledger.state):
                self._count_if_applied(attempt)
                return None
            started = time.monotonic()
            state = attempt.topic.marked(ledger.state, attempt.reading.leader_epochs)
            step = attempt.step = self._pipeline.apply(state, prepared, attempt.reading.offsets)
            # Well above what a merge takes; but one freeze must not make it long, as others wait out a dead worker's.
            needed = max(4 * (time.monotonic() - started), SHORTEST_TURN_SECONDS)
            self._turn_seconds = min(needed, 2 * self._turn_seconds)
            if step.update is None or self._write_and_publish(step, attempt):
                return step
            self._observer.conflict()
            self._contended_until = time.monotonic() + CONTENTION_SECONDS

    def _write_and_publish(self, step: Step, attempt: Attempt) -> bool:
        assert step.update is not None
        started, read, version = time.perf_counter(), self._ledger.record, version_of(step.state)
        name, entry, blob = entry_name(version), Entry.of(step.update, step.rejects), encode_state(step.state)
        packed, finished = entry.pack(), self._outbox.finished()
        token = {f"token:{min(attempt.reading.offsets)}": attempt.token}
        commit = self._store.write(read.commit, version, blob, {name: packed, **token}, finished)
        if commit is None:
            return False
        written = time.perf_counter()
        self._outbox.forget(finished)
        self._outbox.deliver(name, entry)
        seconds = {**step.seconds, "commit": written - started, "publish": time.perf_counter() - written}
        outbox = {key: value for key, value in read.outbox.items() if key not in finished} | {name: packed}
        self._ledger.note(Record(commit, version, blob, outbox), step.state)
        self._observer.committed(step, seconds, len(blob))
        return True

    def _wait_for_turn(self) -> None:
        """Without turns, a worker that has to merge again would lose each time to one that does not."""
        known = self._ledger.record.commit
        while (record := self._store.take_turn(known, self._turn_seconds)) is None:
            self._observer.beat()
            time.sleep(self._turn_seconds / 1000)
        if record.commit != known:
            self._contended_until = time.monotonic() + CONTENTION_SECONDS
        if not self._ledger.adopt(record):
            self._ledger.refresh()

    def _count_if_applied(self, attempt: Attempt) -> None:
        """The token shows that the offsets were moved by this very batch: the reply to its write was lost."""
        record = self._ledger.record
        if attempt.step is not None and attempt.token in record.tokens:
            self._observer.committed(attempt.step, attempt.step.seconds, len(record.state or b""))
