"""The consumer of the outcomes. It joins no group, since every worker needs every partition."""

from collections.abc import Mapping

from confluent_kafka import KafkaError, Message, TopicPartition

from streamsift.errors import InputError, UnavailableError, quoted
from streamsift.stream.consume.consumer import close_soon
from streamsift.stream.kafka.clients import KafkaClients, topic_refusal


class OutcomeFetcher:
    """Fetches from the given offsets. After an error it is `broken`, and a new one must take its place."""

    def __init__(self, clients: KafkaClients, topic: str, starts: Mapping[int, int]) -> None:
        self._clients, self._topic, self._consumer = clients, topic, clients.consumer()
        self._places = [TopicPartition(topic, partition) for partition in starts]
        self._paused: set[int] = set()
        self._consumer.assign([TopicPartition(topic, partition, offset) for partition, offset in starts.items()])
        self.broken = False

    def fetch(self, most: int) -> tuple[list[Message], dict[int, int]]:
        """Messages, and each partition's next offset, which is past any transaction markers and aborted messages."""
        self.broken = True
        with self._clients.reaching(self._consumer):
            messages = self._consumer.consume(most, 0)
            places = self._consumer.position(self._places)
        if any(map(Message.error, messages)):
            for error in filter(None, map(Message.error, messages)):
                self._check(error)
            messages = [message for message in messages if not message.error()]
        self.broken = False
        return messages, {place.partition: place.offset for place in places}

    def pause_only(self, partitions: set[int]) -> None:
        with self._clients.reaching(self._consumer):
            if added := partitions - self._paused:
                self._consumer.pause([TopicPartition(self._topic, partition) for partition in added])
            if removed := self._paused - partitions:
                self._consumer.resume([TopicPartition(self._topic, partition) for partition in removed])
        self._paused = partitions

    def close(self) -> None:
        close_soon(self._consumer)

    def _check(self, error: KafkaError) -> None:
        if error.fatal():
            raise InputError(f"Kafka has shut the consumer of the outcomes out: {error.str()}. Check kafka.client.")
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise UnavailableError(topic_refusal("READ", self._topic))
        # The client looks its group up even though it never joins it.
        if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise UnavailableError(f"Kafka cannot serve the topic {quoted(self._topic)}: {error.str()}.")
