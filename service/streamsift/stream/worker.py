"""The worker's loop."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from streamsift.errors import InputError, UnavailableError
from streamsift.observer import Observer
from streamsift.pipeline import Pipeline
from streamsift.settings import Settings
from streamsift.stream.clients import Clients, login_is_a_setting
from streamsift.stream.commit import Attempt, Committer
from streamsift.stream.journal import Journal
from streamsift.stream.ledger import Ledger
from streamsift.stream.logs import log
from streamsift.stream.outbox import Outbox
from streamsift.stream.patience import Patience
from streamsift.stream.publisher import Publisher
from streamsift.stream.reader import Reader
from streamsift.stream.source import Source
from streamsift.stream.store import Store
from streamsift.stream.topics import Topics

UPKEEP_SECONDS = 0.5
JOINING = "Joining the Kafka consumer group."


class Worker:
    """Feeds one model from its share of the input topic. Any number of them may run at once."""

    def __init__(self, settings: Settings, observer: Observer, on_start: Callable[[], object] = lambda: None) -> None:
        """`on_start` is called once the settings and the stored state have passed their checks."""
        clients, self._on_start = Clients(settings), on_start
        self._observer, self._patience, self._journal = observer, Patience(observer), Journal()
        self._pipeline, self._store = Pipeline(settings), Store(settings)
        self._topics, self._publisher, self._source = Topics(clients), Publisher(clients), Source(clients)
        self._ledger = Ledger(self._store, self._pipeline, observer)
        self._outbox = Outbox(self._store, self._ledger, self._publisher)
        self._reader = Reader(settings, self._topics, self._source, self._ledger)
        self._committer = Committer(self._pipeline, self._store, self._ledger, self._outbox, observer)
        self._attempt: Attempt | None = None
        self._started = False
        self._mirrored = b""
        self._upkeep_at = 0.0

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set, then finish the open batch. Outages are waited out; InputError ends the run."""
        try:
            while not stop.is_set() or self._attempt or not self._source.is_empty:
                self._observer.beat()
                try:
                    self._go_round(hurry=stop.is_set())
                except UnavailableError as outage:
                    self._wait(outage, stop)
            self._finish()
        except InputError:
            with suppress(UnavailableError):
                self._publisher.poll(1.0)  # The last updates need not wait for the next worker.
            raise
        finally:
            self._source.close()
            self._store.close()

    def _go_round(self, hurry: bool) -> None:
        if not self._started:
            self._start()
        if self._attempt is None:
            if self._reader.must_seek:
                self._reader.seek()
                self._outbox.deliver_all()
                self._mirrored = b""
            self._reader.pass_markers()
            self._attempt = self._reader.poll(hurry)
        self._keep_up()
        self._publisher.poll()
        if self._attempt is None:
            self._outbox.clear()
        else:
            step = self._committer.commit(self._attempt)
            self._reader.advance(self._attempt, step)
            self._attempt = None
        self._patience.succeeded(None if self._source.fetching else JOINING)

    def _start(self) -> None:
        with login_is_a_setting():
            self._ledger.refresh()
            self._topics.create_outputs()
            self._reader.check_topic()
        self._on_start()
        self._pipeline.warm()
        self._source.join()
        self._started = True

    def _keep_up(self) -> None:
        """Notice what has changed in Redis and Kafka, also while no events come."""
        if time.monotonic() < self._upkeep_at:
            return
        self._ledger.refresh()
        self._reader.check_topic()
        self._outbox.deliver_abandoned()
        self._mirror()
        self._observer.lag(self._source.lag())
        self._journal.note(self._ledger.state, self._store.eviction_policy())
        self._upkeep_at = time.monotonic() + UPKEEP_SECONDS

    def _mirror(self) -> None:
        commit = self._ledger.record.commit
        if self._source.fetching and commit != self._mirrored:
            self._source.mirror(self._ledger.state)
            self._mirrored = commit

    def _wait(self, outage: UnavailableError, stop: threading.Event) -> None:
        """Hold no more than the batch in hand, and keep polling so that the group does not give the worker up."""
        self._patience.failed(str(outage))
        self._source.suspend()
        self._upkeep_at = 0.0
        while self._patience.is_waiting and not stop.is_set():
            self._observer.beat()
            with suppress(UnavailableError):
                self._source.poll()
        if stop.is_set():
            self._attempt = None

    def _finish(self) -> None:
        if self._source.fetching:
            self._mirror()
            with suppress(UnavailableError):  # Whatever is left stays in the outbox for the next worker.
                self._outbox.drain()
        log.info("Stopped.", sequence=self._ledger.state.sequence, n_events=self._ledger.state.n_events)
