"""Sends outbox entries to Kafka without waiting, and keeps track of which it has confirmed."""

import time
from collections import Counter
from functools import partial

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streamsift.errors import UnavailableError, listed, quoted
from streamsift.stream.kafka.clients import TOO_LARGE, WRITE_REFUSED, KafkaClients, poll_producer, topic_refusal
from streamsift.stream.kafka.headers import Headers
from streamsift.stream.logs import log
from streamsift.stream.store.outbox_entry import DeadLetter, OutboxEntry, shortened
from streamsift.stream.store.redis_store import StateVersion
from streamsift.update import Update

SLOW_SECONDS = 5.0
PRODUCER = {
    "linger.ms": 0,
    # Every client reads gzip, and a topic's size limit applies to the compressed bytes.
    "compression.type": "gzip",
    "compression.level": 1,
    "message.timeout.ms": 60_000,
    # The outbox bounds the queue.
    "queue.buffering.max.messages": 2**31 - 1,
    "queue.buffering.max.kbytes": 2**31 - 1,
}


class Publisher:
    """The producer of updates and dead letters."""

    def __init__(self, clients: KafkaClients) -> None:
        self._clients, self._kafka = clients, clients.settings.kafka
        self._key = clients.settings.model.name.encode()
        self._producer: Producer = clients.producer(PRODUCER)
        self._unconfirmed: Counter[str] = Counter()  # messages, by entry
        self._progress_at = 0.0
        self._failure: tuple[KafkaError, tuple[str, ...]] | None = None  # with the topics that it concerns
        self._last_failure: str | None = None
        self._retried: set[str] = set()  # entries that were unconfirmed at the last failure
        self.confirmed: set[str] = set()  # entries that may leave the outbox
        self.last_version = StateVersion(0, 0)  # of the update sent last

    @property
    def is_idle(self) -> bool:
        return not self._unconfirmed

    @property
    def refusal(self) -> str | None:
        """The last failure, for as long as what it held up has been sent again and is not confirmed."""
        return None if self._retried.isdisjoint(self._unconfirmed) else self._last_failure

    def has_sent(self, name: str) -> bool:
        return name in self._unconfirmed or name in self.confirmed

    def send(self, name: str, version: StateVersion, entry: OutboxEntry) -> None:
        if self.is_idle:
            self._progress_at = time.monotonic()
        for letter in entry.dead_letters:
            self._produce(name, letter)
        self._produce(name, entry.update, entry.headers)
        self.last_version = version

    def poll(self, seconds: float = 0.0) -> None:
        """Take the delivery reports, waiting up to `seconds` for all. Bad or late ones are an outage."""
        if fatal := poll_producer(self._producer, seconds, flush=seconds > 0):
            self._fail(fatal, self._kafka.output_topic, self._kafka.dead_letter_topic)
        if self._failure is not None:
            self._last_failure = failure = _explained(*self._failure)
            self._start_over()
            raise UnavailableError(failure)
        if self._unconfirmed and time.monotonic() - self._progress_at > SLOW_SECONDS:
            raise UnavailableError(
                f"Kafka has not confirmed what was sent to {quoted(self._kafka.output_topic)} or "
                f"{quoted(self._kafka.dead_letter_topic)}. Check the brokers, and that both topics exist."
            )

    def _start_over(self) -> None:
        """With a new producer, since some errors are fatal to one. What was not confirmed is still in the outbox."""
        self._retried = set(self._unconfirmed)
        self._producer.purge()
        poll_producer(self._producer)
        self._producer = self._clients.producer(PRODUCER)
        self._unconfirmed.clear()
        self._failure, self.last_version = None, StateVersion(0, 0)

    def _produce(self, name: str, letter: bytes | DeadLetter, headers: Headers | None = None) -> None:
        self._unconfirmed[name] += 1
        report = partial(self._report, name, letter)
        key: bytes | None
        try:
            if isinstance(letter, bytes):
                topic, value, key = self._kafka.output_topic, letter, self._key
            else:
                topic, value, key, headers = self._kafka.dead_letter_topic, letter.value, letter.key, letter.headers
            self._producer.produce(topic, value, key, on_delivery=report, headers=headers or None)  # type: ignore[arg-type]
        except KafkaException as failure:
            report(failure.args[0], None)
        except BufferError:
            report(KafkaError(KafkaError._QUEUE_FULL), None)

    def _report(self, name: str, letter: bytes | DeadLetter, error: KafkaError | None, _: Message | None) -> None:
        if error is not None and error.code() not in TOO_LARGE:
            topic = self._kafka.output_topic if isinstance(letter, bytes) else self._kafka.dead_letter_topic
            self._fail(error, topic)
            return
        if error is not None and (smaller := self._smaller_form(letter)):
            self._produce(name, smaller)
        self._progress_at = time.monotonic()
        self._unconfirmed[name] -= 1
        if not self._unconfirmed[name]:
            del self._unconfirmed[name]
            self.confirmed.add(name)

    def _fail(self, error: KafkaError, *topics: str) -> None:
        """Keep the first failure, since later ones follow from it. _FATAL only says that `poll` has the cause."""
        if self._failure is None or self._failure[0].code() == KafkaError._FATAL:
            self._failure = (error, topics)

    def _smaller_form(self, letter: bytes | DeadLetter) -> bytes | DeadLetter | None:
        cure = "Raise the topic's max.message.bytes."
        if isinstance(letter, DeadLetter):
            cut = letter.cut()
            about = {name: (value or b"").decode(errors="replace") for name, value in letter.explanation}
            log.warning(f"A dead letter is too large for Kafka, and is {'cut' if cut else 'dropped'}. {cure}", **about)
            return cut
        update = Update.from_json(letter)
        if short := shortened(update):
            log.warning(f"An update is too large for Kafka, and is shortened. {cure}", sequence=update.sequence)
            self.last_version = StateVersion(update.epoch, update.sequence)
            return short.to_json()
        log.error(f"An update is too large for Kafka, and becomes a dead letter. {cure}", sequence=update.sequence)
        return DeadLetter.of_update(update)


def _explained(error: KafkaError, topics: tuple[str, ...]) -> str:
    if error.code() in WRITE_REFUSED:
        return topic_refusal("WRITE", *topics)
    return f"Kafka does not take messages for {listed(topics)}: {error.str()}."
