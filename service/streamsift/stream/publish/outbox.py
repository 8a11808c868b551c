"""Empties the outbox: this worker's entries at once, and those that another worker has left behind."""

import time

from streamsift.errors import UnavailableError
from streamsift.stream.logs import log
from streamsift.stream.publish.publisher import SLOW_SECONDS, Publisher
from streamsift.stream.store.cache import StateCache, version_of
from streamsift.stream.store.outbox_entry import OutboxEntry
from streamsift.stream.store.redis_store import RedisStore, StateVersion

MAX_ENTRIES = 32
MAX_BYTES = 32 * 2**20
# A live worker has published its entry by then, so taking it over seldom makes a duplicate.
ABANDONED_SECONDS = 5.0


class Outbox:
    """Publishes the stored outbox entries, and deletes those that Kafka has confirmed.

    An empty entry is a resend request: it asks for the newest update to be published again.
    """

    def __init__(self, store: RedisStore, cache: StateCache, publisher: Publisher) -> None:
        self._store, self._cache, self._publisher = store, cache, publisher
        self._seen_at: dict[str, float] = {}
        self._seen_commit = b""

    def deliver(self, name: str, entry: OutboxEntry) -> None:
        self._publisher.send(name, StateVersion.find(name), entry)

    def deliver_all(self) -> None:
        self._deliver_stored(list(self._cache.record.outbox))

    def deliver_abandoned(self) -> None:
        """Call it after a refresh. A resend request is served only while no commits come, since any would serve it."""
        record, now = self._cache.record, time.monotonic()
        quiet, self._seen_commit = record.commit == self._seen_commit, record.commit
        self._seen_at = {name: self._seen_at.get(name, now) for name in record.outbox}
        old = {name for name, seen_at in self._seen_at.items() if now - seen_at > ABANDONED_SECONDS}
        self._deliver_stored([name for name, packed in record.outbox.items() if (name in old if packed else quiet)])

    def finished(self) -> set[str]:
        """What a new commit may delete: confirmed entries, and resend requests, which its own update serves."""
        return self._publisher.confirmed | {name for name, packed in self._cache.record.outbox.items() if not packed}

    def forget(self, deleted: set[str]) -> None:
        """Only once the commit is written. If it is not, `clear` must still ask whether the newest went out last."""
        self._publisher.confirmed -= deleted

    def clear(self) -> None:
        """Delete the confirmed entries, when no commit is coming to do so."""
        publisher = self._publisher
        if publisher.confirmed and publisher.is_idle:
            self._store.clear(publisher.confirmed, publisher.last_version)
            for name in publisher.confirmed:
                self._cache.record.outbox.pop(name, None)
            publisher.confirmed.clear()

    @property
    def room(self) -> int:
        """How many more entries may wait for Kafka."""
        confirmed = self._publisher.confirmed
        sizes = [len(packed) for name, packed in self._cache.record.outbox.items() if name not in confirmed]
        return max(MAX_ENTRIES - len(sizes), 0) if sum(sizes) < MAX_BYTES else 0

    def make_room(self) -> None:
        """Keep the outbox bounded while Kafka is slower than the worker."""
        if not self.room:
            self.drain()
            if not self.room:
                raise UnavailableError("Kafka confirms updates too slowly, so the outbox is full. Check the brokers.")

    def drain(self) -> None:
        # The second round serves the resend request that the first may leave.
        for _ in range(2):
            self._cache.refresh()
            self.deliver_all()
            self._publisher.poll(SLOW_SECONDS)
            self.clear()

    def _deliver_stored(self, names: list[str]) -> None:
        outbox, state = self._cache.record.outbox, self._cache.state
        unsent = [name for name in names if not self._publisher.has_sent(name)]
        for name in sorted(unsent, key=lambda name: (not outbox[name], StateVersion.find(name))):
            if entry := OutboxEntry.unpack(outbox[name]):
                self.deliver(name, entry)
                continue
            if outbox[name]:
                log.error("An outbox entry in Redis is damaged, so its update and dead letters are lost.", entry=name)
            if state.update:
                self._publisher.send(name, version_of(state), OutboxEntry.of(state))
            else:
                self._publisher.confirmed.add(name)
                self._publisher.last_version = version_of(state)
