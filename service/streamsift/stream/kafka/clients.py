"""Kafka clients made from the settings, and their failures in words."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from streamsift.errors import InputError, LoginError, UnavailableError, listed, quoted
from streamsift.settings import Settings
from streamsift.settings.stream import CONSUMER_GUARANTEES, PRODUCER_GUARANTEES
from streamsift.stream.logs import without_secrets

Client = TypeVar("Client")

MAX_MESSAGE_BYTES = 16 * 2**20
TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
# A producer that may write to no topic at all is refused its producer id, in the name of the cluster.
WRITE_REFUSED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.CLUSTER_AUTHORIZATION_FAILED)
RECENT_SECONDS = 35  # librdkafka repeats a lasting error every 30 s
# librdkafka reports a connection that ends during a login as a failed login.
INTERRUPTED_LOGIN = re.compile("Local: (Broker transport failure|Timed out)")


def topic_refusal(operation: str, *topics: str) -> str:
    which = f"the topic{'s' if len(topics) > 1 else ''} {listed(topics)}"
    return f"Kafka refuses access to {which}: authorization failed. Give the user an ACL that allows {operation}."


def poll_producer(producer: Producer, seconds: float = 0.0, flush: bool = False) -> KafkaError | None:
    """Serve the delivery reports. Returns the error that is fatal to the producer, if the binding raises one."""
    try:
        (producer.flush if flush else producer.poll)(seconds)
    except KafkaException as failure:
        error: KafkaError = failure.args[0]
        return error
    return None


class KafkaClients:
    """Each client gets our defaults, then `kafka.client` over them, then what the guarantees need."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.group_id = settings.kafka.group_id or f"streamsift-{settings.model.name}"
        self._recent_error: tuple[float, KafkaError] | None = None

    def consumer(self) -> Consumer:
        defaults = {
            # The range assignor sorts members by this, so the oldest worker keeps partition 0.
            "client.id": f"streamsift-{time.time_ns()}",
            "group.id": self.group_id,
            "session.timeout.ms": 10_000,
            "heartbeat.interval.ms": 1_000,
            "topic.metadata.refresh.interval.ms": 10_000,
            "fetch.wait.max.ms": 100,
            "fetch.queue.backoff.ms": 5,
            "max.partition.fetch.bytes": 2 * 2**20,
            # Only batches that have been fetched share a commit.
            "queued.max.messages.kbytes": 32 * 2**10,
            "queued.min.messages": 25_000,
        }
        return self._make(Consumer, defaults, CONSUMER_GUARANTEES)

    def producer(self, defaults: Mapping[str, Any]) -> Producer:
        # Only the broker knows a topic's limit. Small batches keep it from refusing a message for its neighbours' size.
        sizes = {"message.max.bytes": MAX_MESSAGE_BYTES, "batch.size": 2**16}
        return self._make(Producer, {**sizes, **defaults}, PRODUCER_GUARANTEES)

    def admin(self) -> AdminClient:
        return self._make(AdminClient, {"allow.auto.create.topics": False}, {})

    @contextmanager
    def reaching(self, client: AdminClient | Producer | Consumer) -> Iterator[None]:
        """Turn a failed request into an UnavailableError that gives the cause."""
        try:
            yield
        except KafkaException as failure:
            if not isinstance(client, Consumer):
                with suppress(KafkaException):
                    client.poll(0)  # A request only times out. The reason comes through the error callback.
            raise self.unavailable(failure.args[0]) from None

    def unavailable(self, error: KafkaError) -> UnavailableError:
        if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            return UnavailableError(self.group_refusal())
        if error.code() < 0 and self._recent_error and time.monotonic() - self._recent_error[0] < RECENT_SECONDS:
            error = self._recent_error[1]
        cause, servers = without_secrets(error.str(), self.settings), self.settings.kafka.bootstrap_servers
        if error.code() == KafkaError._AUTHENTICATION and not INTERRUPTED_LOGIN.search(cause):
            return LoginError(f"Kafka refuses the login: {cause}. Check the sasl properties in kafka.client.")
        return UnavailableError(
            f"Kafka is unavailable: {cause}. Check the brokers at {servers}, kafka.bootstrap_servers and kafka.client."
        )

    def group_refusal(self) -> str:
        return (
            f"Kafka refuses access to the consumer group {quoted(self.group_id)}: authorization failed. "
            "Give the user an ACL that allows READ, or set kafka.group_id."
        )

    def _note(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._recent_error = (time.monotonic(), error)

    def _make(
        self,
        kind: Callable[[dict[str, Any]], Client],
        defaults: Mapping[str, Any],
        guarantees: Mapping[str, tuple[str, str]],
    ) -> Client:
        kafka = self.settings.kafka
        config = {
            "client.id": "streamsift",
            "log_level": 7 if "debug" in kafka.client else 1,
            "reconnect.backoff.max.ms": 2_000,
            "socket.keepalive.enable": True,
            "socket.nagle.disable": True,
            **defaults,
            **{name: value.get_secret_value() for name, value in kafka.client.items()},
            # The binding reads delivery.report.only.error itself, and takes only a real boolean for it.
            **{name: False if value == "false" else value for name, (value, _) in guarantees.items()},
            "bootstrap.servers": kafka.bootstrap_servers,
            "error_cb": self._note,
        }
        try:
            return kind(config)
        except (KafkaException, TypeError, ValueError) as failure:
            cause = failure.args[0].str() if isinstance(failure, KafkaException) else failure
            raise InputError(
                f"kafka.client: {without_secrets(cause, self.settings)}. It takes librdkafka's properties."
            ) from None
