"""A topic's newest messages, read with no consumer group and no commit."""

import time
from collections.abc import Mapping
from contextlib import closing

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from streamsift.data.batches import MessageBatch
from streamsift.errors import InputError, UnavailableError, login_errors_as_input_errors, quoted
from streamsift.settings import Settings
from streamsift.stream.consume.batching import OpenBatch
from streamsift.stream.kafka.clients import KafkaClients, topic_refusal
from streamsift.stream.kafka.topics import TopicAdmin

STALL_SECONDS = 20.0


def newest_messages(settings: Settings, count: int) -> tuple[list[MessageBatch], bool]:
    """The input topic's last `count` messages, shared evenly among its partitions, and whether it has earlier ones."""
    clients, topic = KafkaClients(settings), settings.kafka.input_topic
    with login_errors_as_input_errors():
        topics = TopicAdmin(clients)
        if not (partitions := topics.partitions(topic)):
            raise InputError(f"The Kafka topic {quoted(topic)} does not exist. Name one with --topic, or give a FILE.")
        extents = topics.extents(topic, partitions)
        with closing(clients.consumer()) as consumer:
            messages, has_more = _TailReader(clients, consumer, topic).newest(extents, count)
    if not messages:
        raise InputError(f"The Kafka topic {quoted(topic)} has no messages. Send some, or name another with --topic.")
    size = settings.batch.size
    parts = (messages[start : start + size] for start in range(0, len(messages), size))
    return [OpenBatch(settings.batch, part).close(settings.outcomes.is_on).messages for part in parts], has_more


class _TailReader:
    """Reads backwards from the partitions' ends. It assigns them to itself, so the workers do not notice it."""

    def __init__(self, clients: KafkaClients, consumer: Consumer, topic: str) -> None:
        self._clients, self._consumer, self._topic = clients, consumer, topic

    def newest(self, extents: Mapping[int, range], count: int) -> tuple[list[Message], bool]:
        """Compaction and transactions leave offsets with no message, so it reaches further back until it has enough."""
        unread = {partition: extent for partition, extent in extents.items() if extent}
        found: dict[int, list[Message]] = {partition: [] for partition in unread}
        step = 0
        while unread and (lacking := count - sum(map(len, found.values()))) > 0:
            step = max(2 * step, -(-lacking // len(unread)))
            for partition, messages in self._read({key: extent[-step:] for key, extent in unread.items()}).items():
                found[partition][:0] = messages
            unread = {partition: rest for partition, extent in unread.items() if (rest := extent[:-step])}
        by_age = [(age, message) for messages in found.values() for age, message in enumerate(reversed(messages))]
        by_age.sort(key=lambda pair: -pair[0])
        return [message for _, message in by_age[-count:]], bool(unread) or len(by_age) > count

    def _read(self, extents: Mapping[int, range]) -> dict[int, list[Message]]:
        pending = [TopicPartition(self._topic, partition, extent.start) for partition, extent in extents.items()]
        self._consumer.assign(pending)
        found: dict[int, list[Message]] = {partition: [] for partition in extents}
        progressed_at, reached = time.monotonic(), 0
        while pending:
            for message in self._consumer.consume(1_000, 0.1):
                if error := message.error():
                    self._check(error)
                elif message.offset() in extents[partition := message.partition() or 0]:
                    found[partition].append(message)
            places = self._consumer.position(pending)
            pending = [place for place in places if place.offset < extents[place.partition].stop]
            self._consumer.incremental_unassign([place for place in places if place not in pending])
            if reached != (reached := sum(place.offset for place in places)):
                progressed_at = time.monotonic()
            if time.monotonic() - progressed_at > STALL_SECONDS:
                raise self._clients.unavailable(KafkaError(KafkaError._TIMED_OUT, "no messages came"))
        return found

    def _check(self, error: KafkaError) -> None:
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise UnavailableError(topic_refusal("READ", self._topic))
        # The client looks its group up even though it never joins it.
        if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise UnavailableError(f"Kafka cannot serve the topic {quoted(self._topic)}: {error.str()}. Try it again.")
