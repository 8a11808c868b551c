"""The atomic write of the batches' results. docs/commit.md says why a crash between any two steps is safe."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from streamsift.observer import Observer
from streamsift.pipeline import BatchResult
from streamsift.pipeline.stages import timed
from streamsift.state import State, encode_state
from streamsift.stream.consume.pending import PendingBatches
from streamsift.stream.publish.outbox import Outbox
from streamsift.stream.store.cache import StateCache, version_of
from streamsift.stream.store.outbox_entry import OutboxEntry
from streamsift.stream.store.redis_store import RedisStore, StoredRecord, entry_name

# A worker takes leases until it has seen no other worker's commit for this long.
CONTENTION_SECONDS = 5.0
MIN_LEASE_SECONDS = 1.0


@dataclass(frozen=True)
class Commit:
    """Results that are stored, with their outbox entries by name, which are still to be published."""

    results: Sequence[BatchResult]
    entries: dict[str, OutboxEntry]
    state_bytes: int
    seconds: float


class Committer:
    """Writes each batch's result once, by compare-and-set, and then publishes it."""

    def __init__(self, store: RedisStore, cache: StateCache, outbox: Outbox, observer: Observer) -> None:
        self._store, self._cache, self._outbox, self._observer = store, cache, outbox, observer
        self._contended_until = 0.0
        self._lease_seconds = MIN_LEASE_SECONDS
        self._merge_started = 0.0

    @property
    def is_contended(self) -> bool:
        return time.monotonic() < self._contended_until

    def newest_state(self, pending: PendingBatches) -> State | None:
        """The state to merge into. None if its offsets have moved, so the worker must drop its batches and seek."""
        if self.is_contended:
            self._acquire_lease()
        if not pending.expected.holds_in(self._cache.state):
            self._report_if_applied(pending)
            return None
        self._merge_started = time.monotonic()
        return self._cache.state

    def compare_and_set(self, pending: PendingBatches, results: Sequence[BatchResult]) -> Commit | None:
        """Store the last state with an outbox entry for each result. None if another worker wrote first."""
        self._fit_lease_to_merge()
        pending.results = results
        started, read, state = time.perf_counter(), self._cache.record, results[-1].state
        entries = {entry_name(version_of(result.state)): _entry(result) for result in results}
        packed = {name: entry.pack() for name, entry in entries.items()}
        blob, version, finished = encode_state(state), version_of(state), self._outbox.finished()
        token = {f"token:{min(pending.batches[0].offsets, default=0)}": pending.token}
        commit_id = self._store.write(read.commit, version, blob, packed | token, finished)
        if commit_id is None:
            self._observer.conflict()
            self._contended_until = time.monotonic() + CONTENTION_SECONDS
            return None
        self._outbox.forget(finished)
        outbox = {key: value for key, value in read.outbox.items() if key not in finished} | packed
        earlier = [result.update for result in results[:-1] if result.update]
        self._cache.note(StoredRecord(commit_id, version, blob, outbox), state, earlier)
        return Commit(results, entries, len(blob), time.perf_counter() - started)

    def publish(self, commit: Commit) -> None:
        for result, (name, entry) in zip(commit.results, commit.entries.items(), strict=True):
            started, seconds = time.perf_counter(), result.seconds | {"commit": commit.seconds / len(commit.results)}
            self._outbox.deliver(name, entry)
            self._observer.committed(result, timed(seconds, "publish", started), commit.state_bytes)

    def _fit_lease_to_merge(self) -> None:
        """Well above what a merge takes. It at most doubles, since others must wait for a dead worker's lease."""
        needed = max(4 * (time.monotonic() - self._merge_started), MIN_LEASE_SECONDS)
        self._lease_seconds = min(needed, 2 * self._lease_seconds)

    def _acquire_lease(self) -> None:
        """Without leases, a worker that has to merge again would lose each time to one that does not."""
        known = self._cache.record.commit
        while (record := self._store.acquire_lease(known, self._lease_seconds)) is None:
            self._observer.beat()
            time.sleep(self._lease_seconds / 1000)
        if record.commit != known:
            self._contended_until = time.monotonic() + CONTENTION_SECONDS
        if not self._cache.adopt(record):
            self._cache.refresh()

    def _report_if_applied(self, pending: PendingBatches) -> None:
        """The token shows that the offsets were moved by these very batches: the reply to their write was lost."""
        record = self._cache.record
        if pending.token in record.tokens:
            for result in pending.results:
                self._observer.committed(result, result.seconds, len(record.state or b""))


def _entry(result: BatchResult) -> OutboxEntry:
    return OutboxEntry.of(result.state, [*result.rejects, *result.outcome_rejects])
