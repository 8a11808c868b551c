"""The atomic write of a batch's result. docs/commit.md says why a crash between any two steps is safe."""

import time
from dataclasses import dataclass

from streamsift.observer import Observer
from streamsift.pipeline import BatchResult
from streamsift.pipeline.stages import Seconds, timed
from streamsift.state import State, encode_state
from streamsift.stream.consume.pending import PendingBatch
from streamsift.stream.publish.outbox import Outbox
from streamsift.stream.store.cache import StateCache, version_of
from streamsift.stream.store.outbox_entry import OutboxEntry
from streamsift.stream.store.redis_store import RedisStore, StoredRecord, entry_name

# A worker takes leases until it has seen no other worker's commit for this long.
CONTENTION_SECONDS = 5.0
MIN_LEASE_SECONDS = 1.0


@dataclass(frozen=True)
class Commit:
    """A result that is stored, with its outbox entry, which is still to be published."""

    result: BatchResult
    entry_name: str
    entry: OutboxEntry
    state_bytes: int
    seconds: Seconds


class Committer:
    """Writes each batch's result once, by compare-and-set, and then publishes it."""

    def __init__(self, store: RedisStore, cache: StateCache, outbox: Outbox, observer: Observer) -> None:
        self._store, self._cache, self._outbox, self._observer = store, cache, outbox, observer
        self._contended_until = 0.0
        self._lease_seconds = MIN_LEASE_SECONDS
        self._merge_started = 0.0

    def newest_state(self, pending: PendingBatch) -> State | None:
        """The state to merge into. None if its offsets have moved, so that the worker must drop the batch and seek."""
        if time.monotonic() < self._contended_until:
            self._acquire_lease()
        if not pending.expected.holds_in(self._cache.state):
            self._report_if_applied(pending)
            return None
        self._merge_started = time.monotonic()
        return self._cache.state

    def compare_and_set(self, pending: PendingBatch, result: BatchResult) -> Commit | None:
        """Store the state, its offsets and an outbox entry. None if another worker wrote first."""
        assert result.update is not None
        self._fit_lease_to_merge()
        pending.result = result
        started, read, version = time.perf_counter(), self._cache.record, version_of(result.state)
        name, entry = entry_name(version), OutboxEntry.of(result.update, [*result.rejects, *result.outcome_rejects])
        blob, packed, finished = encode_state(result.state), entry.pack(), self._outbox.finished()
        token = {f"token:{min(pending.consumed.offsets, default=0)}": pending.token}
        commit_id = self._store.write(read.commit, version, blob, {name: packed, **token}, finished)
        if commit_id is None:
            self._observer.conflict()
            self._contended_until = time.monotonic() + CONTENTION_SECONDS
            return None
        self._outbox.forget(finished)
        outbox = {key: value for key, value in read.outbox.items() if key not in finished} | {name: packed}
        self._cache.note(StoredRecord(commit_id, version, blob, outbox), result.state)
        return Commit(result, name, entry, len(blob), timed(result.seconds, "commit", started))

    def publish(self, commit: Commit) -> None:
        started = time.perf_counter()
        self._outbox.deliver(commit.entry_name, commit.entry)
        self._observer.committed(commit.result, timed(commit.seconds, "publish", started), commit.state_bytes)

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

    def _report_if_applied(self, pending: PendingBatch) -> None:
        """The token shows that the offsets were moved by this very batch: the reply to its write was lost."""
        record = self._cache.record
        if pending.result is not None and pending.token in record.tokens:
            self._observer.committed(pending.result, pending.result.seconds, len(record.state or b""))
