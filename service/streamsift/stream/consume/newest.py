"""A topic's newest messages, read with no consumer group and no commit."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial

from confluent_kafka import Message

from streamsift.data.batches import MessageBatch
from streamsift.errors import InputError, login_errors_as_input_errors, quoted
from streamsift.settings import Settings
from streamsift.stream.consume.batching import OpenBatch
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.ranges import read_ranges
from streamsift.stream.kafka.topics import TopicAdmin


def newest_messages(settings: Settings, count: int) -> tuple[list[MessageBatch], bool]:
    """The input topic's last `count` messages, shared evenly among its partitions, and whether it has earlier ones."""
    clients, topic = KafkaClients(settings), settings.kafka.input_topic
    with login_errors_as_input_errors():
        topics = TopicAdmin(clients)
        if not (partitions := topics.partitions(topic)):
            raise InputError(f"The Kafka topic {quoted(topic)} does not exist. Name one with --topic, or give a FILE.")
        extents = topics.extents(topic, partitions)
        with closing(clients.consumer()) as consumer:
            messages, has_more = _newest(partial(read_ranges, clients, consumer, topic), extents, count)
    if not messages:
        raise InputError(f"The Kafka topic {quoted(topic)} has no messages. Send some, or name another with --topic.")
    size = settings.batch.size
    parts = (messages[start : start + size] for start in range(0, len(messages), size))
    return [OpenBatch(settings.batch, part).close(settings.outcomes.is_on).messages for part in parts], has_more


def _newest(
    read: Callable[[Mapping[int, range]], Iterable[Message]], extents: Mapping[int, range], count: int
) -> tuple[list[Message], bool]:
    """Compaction and transactions leave offsets with no message, so it reaches further back until it has enough."""
    unread = {partition: extent for partition, extent in extents.items() if extent}
    found: dict[int, list[Message]] = {partition: [] for partition in unread}
    step = 0
    while unread and (lacking := count - sum(map(len, found.values()))) > 0:
        step = max(2 * step, -(-lacking // len(unread)))
        for message in reversed(list(read({key: extent[-step:] for key, extent in unread.items()}))):
            found[message.partition() or 0].append(message)
        unread = {partition: rest for partition, extent in unread.items() if (rest := extent[:-step])}
    by_age = [(age, message) for messages in found.values() for age, message in enumerate(messages)]
    by_age.sort(key=lambda pair: -pair[0])
    return [message for _, message in by_age[-count:]], bool(unread) or len(by_age) > count
