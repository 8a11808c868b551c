"""Sends outbox entries to Kafka without waiting, and keeps track of which it has confirmed."""

import time
from collections import Counter
from functools import partial

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streamsift.errors import UnavailableError, quoted
from streamsift.stream.kafka.clients import TOO_LARGE, KafkaClients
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
        self._failure: str | None = None
        self.confirmed: set[str] = set()  # entries that may leave the outbox
        self.last_version = StateVersion(0, 0)  # of the update sent last

    @property
    def is_idle(self) -> bool:
        return not self._unconfirmed

    def has_sent(self, name: str) -> bool:
        return name in self._unconfirmed or name in self.confirmed

    def send(self, name: str, version: StateVersion, entry: OutboxEntry) -> None:
        if self.is_idle:
            self._progress_at = time.monotonic()
        for letter in entry.dead_letters:
            self._produce(name, letter)
        self._produce(name, entry.update)
        self.last_version = version

    def poll(self, seconds: float = 0.0) -> None:
        """Take the delivery reports, waiting up to `seconds` for all. Bad or late ones are an outage."""
        if seconds:
            self._producer.flush(seconds)
        self._producer.poll(0)
        if self._failure is not None:
            failure = self._failure
            self._start_over()
            raise UnavailableError(failure)
        if self._unconfirmed and time.monotonic() - self._progress_at > SLOW_SECONDS:
            raise UnavailableError(
                f"Kafka has not confirmed what was sent to {quoted(self._kafka.output_topic)} or "
                f"{quoted(self._kafka.dead_letter_topic)}. Check the brokers, and that both topics exist."
            )

    def _start_over(self) -> None:
        """With a new producer, since some errors are fatal to one. What was not confirmed is still in the outbox."""
        self._producer.purge()
        self._producer.poll(0)
        self._producer = self._clients.producer(PRODUCER)
        self._unconfirmed.clear()
        self._failure, self.last_version = None, StateVersion(0, 0)

    def _produce(self, name: str, letter: bytes | DeadLetter) -> None:
        self._unconfirmed[name] += 1
        report = partial(self._report, name, letter)
        try:
            if isinstance(letter, bytes):
                self._producer.produce(self._kafka.output_topic, letter, self._key, on_delivery=report)
            else:
                topic, headers = self._kafka.dead_letter_topic, letter.headers
                self._producer.produce(topic, letter.value, letter.key, on_delivery=report, headers=headers)  # type: ignore[arg-type]
        except KafkaException as failure:
            report(failure.args[0], None)
        except BufferError:
            report(KafkaError(KafkaError._QUEUE_FULL), None)

    def _report(self, name: str, letter: bytes | DeadLetter, error: KafkaError | None, _: Message | None) -> None:
        if error is not None and error.code() not in TOO_LARGE:
            topic = self._kafka.output_topic if isinstance(letter, bytes) else self._kafka.dead_letter_topic
            self._failure = self._failure or f"Kafka does not take messages for {quoted(topic)}: {error.str()}."
            return
        if error is not None and (smaller := self._smaller_form(letter)):
            self._produce(name, smaller)
        self._progress_at = time.monotonic()
        self._unconfirmed[name] -= 1
        if not self._unconfirmed[name]:
            del self._unconfirmed[name]
            self.confirmed.add(name)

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
