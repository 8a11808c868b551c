"""The worker's loop."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from streamsift.errors import InputError, UnavailableError, login_errors_as_input_errors
from streamsift.observer import Observer
from streamsift.pipeline import Pipeline
from streamsift.settings import Settings
from streamsift.stream.backoff import Backoff
from streamsift.stream.commit import Committer
from streamsift.stream.commit_size import CommitSize
from streamsift.stream.consume.consumer import InputConsumer
from streamsift.stream.consume.pending import PendingBatches
from streamsift.stream.consume.tracker import OffsetTracker
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.logs import log
from streamsift.stream.outcomes.join import OutcomeJoin
from streamsift.stream.processor import BatchProcessor
from streamsift.stream.progress import ProgressLogger
from streamsift.stream.publish.outbox import Outbox
from streamsift.stream.publish.publisher import Publisher
from streamsift.stream.store.cache import StateCache
from streamsift.stream.store.redis_store import RedisStore

CHECK_SECONDS = 0.5
JOINING = "Joining the Kafka consumer group."


class Worker:
    """Feeds one model from its share of the input topic. Any number of them may run at once."""

    def __init__(self, settings: Settings, observer: Observer, on_start: Callable[[], object] = lambda: None) -> None:
        """`on_start` is called once the settings and the stored state have passed their checks."""
        clients, self._on_start = KafkaClients(settings), on_start
        self._observer, self._backoff, self._progress = observer, Backoff(observer), ProgressLogger()
        self._pipeline, self._store = Pipeline(settings), RedisStore(settings)
        self._topics, self._publisher = TopicAdmin(clients), Publisher(clients)
        self._join = OutcomeJoin(clients, self._topics, self._pipeline, observer) if settings.outcomes.is_on else None
        self._consumer = self._join.consumer if self._join else InputConsumer(clients)
        self._cache = StateCache(self._store, self._pipeline, observer)
        self._outbox = Outbox(self._store, self._cache, self._publisher)
        self._tracker = OffsetTracker(settings, self._topics, self._consumer, self._cache)
        self._committer = Committer(self._store, self._cache, self._outbox, observer)
        self._processor = BatchProcessor(self._pipeline, self._cache, self._committer, self._join, observer)
        self._commit_size = CommitSize()
        self._pending: PendingBatches | None = None
        self._started = False
        self._mirrored = b""
        self._check_at = 0.0

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set, then finish the open batch. Outages are waited out; InputError ends the run."""
        try:
            while not stop.is_set() or self._pending or not self._consumer.is_empty:
                self._observer.beat()
                try:
                    self._iterate(hurry=stop.is_set())
                except UnavailableError as outage:
                    self._wait(outage, stop)
            self._finish()
        except InputError:
            with suppress(UnavailableError):
                self._publisher.poll(1.0)  # The last updates need not wait for the next worker.
            raise
        finally:
            self._consumer.close()
            self._store.close()
            if self._join:
                self._join.close()

    def _iterate(self, hurry: bool) -> None:
        if not self._started:
            self._start()
        if self._pending is None:
            if self._tracker.must_seek:
                if self._join:
                    self._join.check(self._cache.state)
                self._tracker.seek()
                self._outbox.deliver_all()
                self._mirrored = b""
            self._tracker.pass_markers()
            self._pending = self._poll(hurry)
        self._check_servers()
        self._publisher.poll()
        if self._pending is None:
            self._outbox.clear()
        else:
            self._process(self._pending, hurry)
            self._pending = None
        if refusal := self._consumer.refusal or self._publisher.refusal:
            self._backoff.unresolved(refusal)
        else:
            self._backoff.succeeded(None if self._consumer.fetching else JOINING)

    def _poll(self, hurry: bool) -> PendingBatches | None:
        if self._join and not hurry and (no_events := self._join.read(self._cache.state)):
            return self._tracker.pending(no_events)
        return self._tracker.poll(hurry)

    def _add_backlog(self, pending: PendingBatches) -> None:
        """Full batches that are fetched already share the commit. It never waits for one."""
        state, is_contended, outbox_room = self._cache.state, self._committer.is_contended, self._outbox.room
        while len(pending.batches) < outbox_room and self._commit_size.has_room(pending, state, is_contended):
            if (batch := self._consumer.poll_fetched()) is None:
                return
            pending.batches.append(batch)

    def _process(self, pending: PendingBatches, hurry: bool) -> None:
        self._outbox.make_room()
        if not hurry and not self._join:  # A join's labels and counts are those of one batch.
            self._add_backlog(pending)
        started = time.perf_counter()
        self._tracker.advance(pending, self._processor.process(pending))
        self._commit_size.note(len(pending.batches), time.perf_counter() - started)

    def _start(self) -> None:
        with login_errors_as_input_errors():
            self._cache.refresh()
            self._topics.create_outputs()
            self._check_topics()
        self._on_start()
        self._pipeline.warm()
        self._consumer.join()
        self._started = True

    def _check_servers(self) -> None:
        """Notice what has changed in Redis and Kafka, also while no events come."""
        if time.monotonic() < self._check_at:
            return
        self._cache.refresh()
        self._check_topics()
        self._tracker.check_read_access()
        self._outbox.deliver_abandoned()
        self._mirror()
        if self._join:
            self._join.report(self._cache.state)
        else:
            self._observer.lag(self._consumer.lag())
        self._progress.note(self._cache.state, self._store.eviction_policy())
        self._check_at = time.monotonic() + CHECK_SECONDS

    def _check_topics(self) -> None:
        self._tracker.check_topic()
        if self._join:
            self._join.check(self._cache.state)

    def _mirror(self) -> None:
        commit = self._cache.record.commit
        if self._consumer.fetching and commit != self._mirrored:
            self._consumer.mirror(self._cache.state)
            self._mirrored = commit

    def _wait(self, outage: UnavailableError, stop: threading.Event) -> None:
        """Keep only the pending batches, and keep polling so that the group does not evict the worker."""
        self._backoff.failed(str(outage))
        self._consumer.suspend()
        self._check_at = 0.0
        while self._backoff.is_waiting and not stop.is_set():
            self._observer.beat()
            with suppress(UnavailableError):
                self._consumer.poll()
        if stop.is_set():
            self._pending = None

    def _finish(self) -> None:
        if self._consumer.fetching:
            self._mirror()
            with suppress(UnavailableError):  # Whatever is left stays in the outbox for the next worker.
                self._outbox.drain()
        log.info("Stopped.", sequence=self._cache.state.sequence, n_events=self._cache.state.model.n_events)
