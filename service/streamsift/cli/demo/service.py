"""The worker of `serve` on an embedded broker and store, and a feeder that keeps in step with it."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from streamsift.errors import InputError, UnavailableError
from streamsift.monitor.server import Monitor, monitoring
from streamsift.settings import Settings
from streamsift.settings.stream import KafkaSettings, RedisSettings
from streamsift.stream.embedded import EmbeddedServers, embedded_servers
from streamsift.stream.kafka.producer import EventProducer
from streamsift.stream.worker import Worker
from streamsift.update import Update

# The embedded broker silently drops all but a partition's last 5 MiB.
MAX_UNREAD_BYTES = 4 << 20
BYTES_AROUND_A_MESSAGE = 100
BYTES_AROUND_A_BATCHED_MESSAGE = 20
PARTITIONS = 4
OUTCOMES_TOPIC = "outcomes"
POLL_SECONDS = 0.01
TIMEOUT_SECONDS = 60


class DemoService:
    """Sends messages to the demo's worker, and waits for the updates that count them."""

    def __init__(self, settings: Settings, monitor: Monitor, worker: Future[None]) -> None:
        self.settings, self.url = settings, monitor.url
        self._monitor, self._worker = monitor, worker
        self._producer = EventProducer(settings)

    def feed(self, messages: Sequence[bytes], keys: Sequence[bytes | None]) -> Update:
        """Send the messages to one partition, in order, and return the update that counts the last of them."""
        unread = 0
        for message, key in zip(messages, keys, strict=True):
            size = len(message) + len(key or b"") + BYTES_AROUND_A_MESSAGE
            if unread and unread + size > MAX_UNREAD_BYTES:
                self._caught_up()
                unread = 0
            self._producer.send([message], partition=0, keys=[key])
            unread += size
        return self._caught_up()

    def later_updates(self, known: Update) -> Iterator[Update]:
        """Those that the user's own events bring, without end."""
        while True:
            if (update := self._newest()) is not None and update.sequence > known.sequence:
                yield (known := update)
            time.sleep(10 * POLL_SECONDS)

    def _caught_up(self) -> Update:
        self._producer.flush()
        timeout = TIMEOUT_SECONDS + self._monitor.settings.batch.max_wait_seconds
        deadline = time.monotonic() + timeout
        while (update := self._newest()) is None or update.offsets.get("0", 0) < self._producer.delivered:
            problem = self._monitor.why_not_ready() or (update is None and "It has accepted no event.")
            if problem and time.monotonic() > deadline:
                raise UnavailableError(f"The demo's worker makes no progress. {problem}")
            time.sleep(POLL_SECONDS)
        return update

    def _newest(self) -> Update | None:
        if self._worker.done():
            self._worker.result()  # raises what stopped it
        return self._monitor.history.newest


def check_outcomes_fit(outcomes: Sequence[bytes]) -> None:
    parts = (outcomes[partition::PARTITIONS] for partition in range(PARTITIONS))
    if max(sum(map(len, part)) + BYTES_AROUND_A_BATCHED_MESSAGE * len(part) for part in parts) > MAX_UNREAD_BYTES:
        raise InputError(
            f"The demo's broker holds only {PARTITIONS * MAX_UNREAD_BYTES >> 20} MiB of outcomes, and these "
            f"{len(outcomes):,} are more. `streamsift fit` takes the same options, and files of any size."
        )


@contextmanager
def embedded_service(settings: Settings, outcomes: Sequence[bytes] = ()) -> Iterator[DemoService]:
    """The outcomes are sent before any event, as they are all there when a worker replays history."""
    # The view shows the model's warnings, and the worker's log would only scroll it away.
    logging.getLogger("streamsift").addHandler(logging.NullHandler())
    stop = threading.Event()
    with ExitStack() as stack:
        settings = _pointed_at(stack.enter_context(embedded_servers()), settings)
        if outcomes:
            _send_outcomes(outcomes, settings)
        try:
            monitor = stack.enter_context(monitoring(settings))
        except InputError:
            any_port = settings.http.model_copy(update={"port": 0})
            monitor = stack.enter_context(monitoring(settings.model_copy(update={"http": any_port})))
        thread = stack.enter_context(ThreadPoolExecutor(1, "worker"))
        stack.callback(stop.set)
        yield DemoService(settings, monitor, thread.submit(Worker(settings, monitor).run, stop))


def _send_outcomes(outcomes: Sequence[bytes], settings: Settings) -> None:
    kafka = settings.kafka.model_copy(update={"input_topic": OUTCOMES_TOPIC})
    producer = EventProducer(settings.model_copy(update={"kafka": kafka}))
    for partition in range(PARTITIONS):
        producer.send(outcomes[partition::PARTITIONS], partition)
    producer.flush()


def _pointed_at(servers: EmbeddedServers, settings: Settings) -> Settings:
    """The user's [kafka] and [redis] are dropped whole, so that the demo can never touch real servers."""
    # The embedded broker always holds an empty fetch for the full time, even when events arrive meanwhile.
    kafka = {"bootstrap_servers": servers.bootstrap_servers, "client": {"fetch.wait.max.ms": 20}}
    redis = RedisSettings.model_validate({"url": servers.redis_url})
    outcomes = settings.outcomes.model_copy(update={"topic": OUTCOMES_TOPIC if settings.outcomes.is_on else None})
    return settings.model_copy(
        update={"kafka": KafkaSettings.model_validate(kafka), "redis": redis, "outcomes": outcomes}
    )
