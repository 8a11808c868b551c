"""The order of a commit: merge, write, publish. docs/commit.md says why a crash between any two steps is safe."""

import time

from streamsift.observer import Observer
from streamsift.pipeline import BatchResult, Pipeline
from streamsift.state import encode_state
from streamsift.stream.consume.pending import PendingBatch
from streamsift.stream.publish.outbox import Outbox
from streamsift.stream.store.cache import StateCache, version_of
from streamsift.stream.store.outbox_entry import OutboxEntry
from streamsift.stream.store.redis_store import RedisStore, StoredRecord, entry_name

# A worker asks for turns until it has seen no other's commit for this long.
CONTENTION_SECONDS = 5.0
MIN_LEASE_SECONDS = 1.0


class Committer:
    def __init__(
        self, pipeline: Pipeline, store: RedisStore, cache: StateCache, outbox: Outbox, observer: Observer
    ) -> None:
        self._pipeline, self._store, self._cache = pipeline, store, cache
        self._outbox, self._observer = outbox, observer
        self._contended_until = 0.0
        self._lease_seconds = MIN_LEASE_SECONDS

    def commit(self, pending: PendingBatch) -> BatchResult | None:
        """Count the batch once. None if the stored offsets have moved, so that the worker must seek them again."""
        cache = self._cache
        self._outbox.make_room()
        prepared = self._pipeline.prepare(cache.state, pending.consumed.messages, pending.unaccepted)
        while True:
            if time.monotonic() < self._contended_until:
                self._acquire_lease()
            if not pending.expected.holds_in(cache.state):
                self._count_if_applied(pending)
                return None
            started = time.monotonic()
            state = pending.topic.marked(cache.state, pending.consumed.leader_epochs)
            result = pending.result = self._pipeline.apply(state, prepared, pending.consumed.offsets)
            # Well above what a merge takes; but one freeze must not make it long, as others wait out a dead worker's.
            needed = max(4 * (time.monotonic() - started), MIN_LEASE_SECONDS)
            self._lease_seconds = min(needed, 2 * self._lease_seconds)
            if result.update is None or self._write_and_publish(result, pending):
                return result
            self._observer.conflict()
            self._contended_until = time.monotonic() + CONTENTION_SECONDS

    def _write_and_publish(self, result: BatchResult, pending: PendingBatch) -> bool:
        assert result.update is not None
        started, read, version = time.perf_counter(), self._cache.record, version_of(result.state)
        name, entry, blob = (
            entry_name(version),
            OutboxEntry.of(result.update, result.rejects),
            encode_state(result.state),
        )
        packed, finished = entry.pack(), self._outbox.finished()
        token = {f"token:{min(pending.consumed.offsets)}": pending.token}
        commit = self._store.write(read.commit, version, blob, {name: packed, **token}, finished)
        if commit is None:
            return False
        written = time.perf_counter()
        self._outbox.forget(finished)
        self._outbox.deliver(name, entry)
        seconds = {**result.seconds, "commit": written - started, "publish": time.perf_counter() - written}
        outbox = {key: value for key, value in read.outbox.items() if key not in finished} | {name: packed}
        self._cache.note(StoredRecord(commit, version, blob, outbox), result.state)
        self._observer.committed(result, seconds, len(blob))
        return True

    def _acquire_lease(self) -> None:
        """Without turns, a worker that has to merge again would lose each time to one that does not."""
        known = self._cache.record.commit
        while (record := self._store.acquire_lease(known, self._lease_seconds)) is None:
            self._observer.beat()
            time.sleep(self._lease_seconds / 1000)
        if record.commit != known:
            self._contended_until = time.monotonic() + CONTENTION_SECONDS
        if not self._cache.adopt(record):
            self._cache.refresh()

    def _count_if_applied(self, pending: PendingBatch) -> None:
        """The token shows that the offsets were moved by this very batch: the reply to its write was lost."""
        record = self._cache.record
        if pending.result is not None and pending.token in record.tokens:
            self._observer.committed(pending.result, pending.result.seconds, len(record.state or b""))
