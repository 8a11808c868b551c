"""Reads ranges of offsets with no consumer group and no commit, so the workers do not notice it."""

import time
from collections.abc import Iterator, Mapping

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from streamsift.errors import UnavailableError, quoted
from streamsift.stream.kafka.clients import KafkaClients, topic_refusal

STALL_SECONDS = 20.0


def read_ranges(
    clients: KafkaClients, consumer: Consumer, topic: str, extents: Mapping[int, range]
) -> Iterator[Message]:
    """Each partition's messages are in order."""
    pending = [TopicPartition(topic, partition, extent.start) for partition, extent in extents.items() if extent]
    consumer.assign(pending)
    progressed_at, reached = time.monotonic(), 0
    while pending:
        for message in consumer.consume(1_000, 0.1):
            if error := message.error():
                _check(error, topic)
            elif message.offset() in extents[message.partition() or 0]:
                yield message
        places = consumer.position(pending)
        pending = [place for place in places if place.offset < extents[place.partition].stop]
        consumer.incremental_unassign([place for place in places if place not in pending])
        if reached != (reached := sum(place.offset for place in places)):
            progressed_at = time.monotonic()
        if time.monotonic() - progressed_at > STALL_SECONDS:
            raise clients.unavailable(KafkaError(KafkaError._TIMED_OUT, "no messages came"))


def _check(error: KafkaError, topic: str) -> None:
    if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
        raise UnavailableError(topic_refusal("READ", topic))
    # The client looks its group up even though it never joins it.
    if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
        raise UnavailableError(f"Kafka cannot serve the topic {quoted(topic)}: {error.str()}. Try it again.")
