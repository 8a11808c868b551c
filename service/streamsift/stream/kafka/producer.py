"""Produces events to the input topic, for `send` and the demo."""

from collections.abc import Callable, Iterable
from itertools import chain, repeat
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message

from streamsift.errors import InputError, UnavailableError, login_errors_as_input_errors, quoted
from streamsift.settings import Settings
from streamsift.stream.kafka.clients import TOO_LARGE, WRITE_REFUSED, KafkaClients, poll_producer, topic_refusal
from streamsift.stream.kafka.headers import Headers

ANY_PARTITION = -1
CONNECT_SECONDS = 10
PRODUCER = {"linger.ms": 5, "message.timeout.ms": 30_000, "queue.buffering.max.kbytes": 32 * 2**10}
WRONG_TOPIC = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC)


class TooLargeError(InputError):
    """Kafka has refused the message `value`, for its size."""

    def __init__(self, message: str, value: bytes) -> None:
        super().__init__(message)
        self.value = value


class EventProducer:
    """Sends events, counts those that Kafka confirms, and raises for the first that it refuses."""

    def __init__(self, settings: Settings) -> None:
        self._clients, self._topic = KafkaClients(settings), settings.kafka.input_topic
        self._producer = self._clients.producer(PRODUCER)
        self._error: KafkaError | None = None
        self._refused = b""
        self.delivered = 0
        with login_errors_as_input_errors(), self._clients.reaching(self._producer):
            self._producer.list_topics(self._topic, timeout=CONNECT_SECONDS)

    def send(self, values: Iterable[bytes], partition: int = ANY_PARTITION, keys: Iterable[bytes | None] = ()) -> None:
        """Queue the messages, and wait whenever the queue is full."""
        for value, key in zip(values, chain(keys, repeat(None)), strict=False):
            while not self._queued(value, key, partition=partition, on_delivery=self._report):
                self._poll(0.05)
            self._raise_if_failed()
        self._poll()

    def send_one(self, value: bytes, key: bytes | None, headers: Headers, on_confirmed: Callable[[], None]) -> None:
        def report(error: KafkaError | None, message: Message) -> None:
            self._report(error, message)
            if error is None:
                on_confirmed()

        while not self._queued(value, key, headers=headers or None, on_delivery=report):
            self._poll(0.05)
        self._raise_if_failed()

    def flush(self) -> None:
        """Return once Kafka has confirmed every message."""
        while len(self._producer) and self._error is None:
            self._poll(0.2, flush=True)
        self._raise_if_failed()

    def _poll(self, seconds: float = 0.0, flush: bool = False) -> None:
        if fatal := poll_producer(self._producer, seconds, flush):
            self._error = fatal

    def _queued(self, value: bytes, key: bytes | None, **options: Any) -> bool:
        try:
            self._producer.produce(self._topic, value, key, **options)
        except BufferError:
            return False
        except KafkaException as failure:
            self._error, self._refused = failure.args[0], value
        return True

    def _report(self, error: KafkaError | None, message: Message) -> None:
        self.delivered += error is None
        if error is not None and self._error is None:
            self._error, self._refused = error, message.value() or b""

    def _raise_if_failed(self) -> None:
        if self._error is None:
            return
        self._producer.purge(in_flight=False)
        self._poll(CONNECT_SECONDS, flush=True)
        error = self._error
        topic, sent = quoted(self._topic), f"Events delivered: {self.delivered:,}."
        if error.code() in TOO_LARGE:
            cause = f"An event of {len(self._refused):,} bytes is too large for the topic {topic}."
            raise TooLargeError(f"{cause} Raise its max.message.bytes. {sent}", self._refused)
        if error.code() in WRITE_REFUSED:
            raise InputError(f"{topic_refusal('WRITE', self._topic)} {sent}")
        if error.code() in WRONG_TOPIC:
            raise InputError(f"Cannot write to {topic}: {error.str()}. Create it, or set kafka.input_topic. {sent}")
        raise UnavailableError(f"{self._clients.unavailable(error)} {sent}")
