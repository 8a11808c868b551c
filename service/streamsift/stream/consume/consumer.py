"""The consumer. Kafka decides which partitions it holds; the stored state decides where it reads them from."""

import threading
from collections.abc import Mapping
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from streamsift.errors import InputError, StateError, UnavailableError, quoted
from streamsift.state import State
from streamsift.stream.consume.batching import ConsumedBatch, OpenBatch
from streamsift.stream.consume.offsets import REALIGN, leader_epoch
from streamsift.stream.kafka.clients import KafkaClients, topic_refusal
from streamsift.stream.kafka.topics import TIMEOUT_SECONDS
from streamsift.stream.store.redis_store import StateVersion

POLL_SECONDS = 0.1


def close_soon(consumer: Consumer) -> None:
    """With no broker to tell, leaving the group would take a whole session timeout, so do not wait long."""
    closing = threading.Thread(target=consumer.close, daemon=True)
    closing.start()
    closing.join(TIMEOUT_SECONDS)


class InputConsumer:
    """Fetches nothing from an assignment, or after `suspend`, until `seek` says from where."""

    def __init__(self, clients: KafkaClients) -> None:
        self._clients, self._settings = clients, clients.settings
        self._topic = self._settings.kafka.input_topic
        self._consumer = clients.consumer()
        self._subscribed = False
        self._batch = OpenBatch(self._settings.batch)
        self._extents: Mapping[int, range] = {}
        self._heard: set[int] = set()  # partitions that have given a message since the last seek
        self.partitions: list[int] | None = None  # None while the group is being joined
        self.fetching = False
        self.truncation: StateError | None = None
        # librdkafka reports a refusal once and then retries in silence, so each is kept until its end shows.
        self.topic_refusal: str | None = None
        self._group_refusal: str | None = None

    @property
    def refusal(self) -> str | None:
        return self._group_refusal or self.topic_refusal

    def join(self) -> None:
        if not self._subscribed:
            self._consumer.subscribe([self._topic], self._on_assign, self._on_revoke, self._on_revoke)
            self._subscribed = True

    def seek(self, state: State, extents: Mapping[int, range]) -> None:
        """Read each partition from its stored offset, or from its first if none is stored."""
        starts = {key: state.offsets.get(key, extent.start) for key, extent in extents.items()}
        places = [
            TopicPartition(self._topic, key, at, leader_epoch=leader_epoch(state, key)) for key, at in starts.items()
        ]
        with self._clients.reaching(self._consumer):
            self._consumer.assign(places)
        self._extents = {key: range(starts[key], extent.stop) for key, extent in extents.items()}
        self._batch, self.fetching = OpenBatch(self._settings.batch), True
        self._group_refusal = None  # The group has given the partitions, and its offsets.

    def suspend(self) -> None:
        """Drop what was read ahead, and stay in the group."""
        if self.fetching:
            with suppress(KafkaException):
                self._consumer.assign([])
        self._forget()

    @property
    def is_empty(self) -> bool:
        return not self._batch.messages

    def poll(self, hurry: bool = False) -> ConsumedBatch | None:
        """Read for a moment, and return the batch if it closes: by size, by time, or because of the `hurry`."""
        left = self._batch.seconds_left
        self._read(self._batch.room, left if 0 < left < POLL_SECONDS else POLL_SECONDS)
        batch = self._batch
        due = batch.messages and (hurry or batch.seconds_left <= 0)
        if batch.room and (not due or batch.can_fill(sum(self.lag().values()))):
            return None
        return self._close_batch()

    def poll_fetched(self) -> ConsumedBatch | None:
        """The next batch, if the client has already fetched enough messages to fill it."""
        self._read(self._batch.room, 0.0)
        return None if self._batch.room else self._close_batch()

    def positions(self) -> dict[int, int]:
        """The next offsets. Until a partition has given a message, its position may be from before the seek."""
        places = self._consumer.position([TopicPartition(self._topic, key) for key in self._heard])
        return {place.partition: place.offset for place in places}

    def lag(self) -> dict[int, int]:
        """Messages not yet read, by what the last fetch said of each partition's end."""
        lag = {}
        for place in self._consumer.position([TopicPartition(self._topic, key) for key in self._extents]):
            extent, end = self._extents[place.partition], self._consumer.get_watermark_offsets(place, cached=True)[1]
            lag[place.partition] = max(max(end, extent.stop) - max(place.offset, extent.start), 0)
        return lag

    def mirror(self, state: State) -> None:
        """Copy stored offsets to the group, for lag dashboards, with a note of the version that they are of."""
        note = f"{state.name} {state.epoch} {state.sequence}"
        held = state.offsets.keys() & self._extents.keys()
        if places := [TopicPartition(self._topic, key, state.offsets[key], note) for key in held]:
            with suppress(KafkaException):
                self._consumer.commit(offsets=places, asynchronous=True)

    def mirrored_version(self) -> StateVersion:
        """The newest version that any worker has noted in the group. It shows whether Redis has lost writes."""
        with self._clients.reaching(self._consumer):
            wanted = [TopicPartition(self._topic, key) for key in self.partitions or []]
            places = self._consumer.committed(wanted, TIMEOUT_SECONDS) if wanted else []
        notes = [(place.metadata or "").split() for place in places]
        ours = [note[1:] for note in notes if len(note) == 3 and note[0] == self._settings.model.name]
        return max(
            (StateVersion(*map(int, note)) for note in ours if "".join(note).isdecimal()), default=StateVersion(0, 0)
        )

    def close(self) -> None:
        close_soon(self._consumer)

    def _read(self, most: int, seconds: float) -> bool:
        """Add messages to the open batch. False if none came."""
        if not (messages := self._consume(most, seconds)) or not self.fetching:
            return False
        self._batch.extend(messages)
        self.topic_refusal = None
        return True

    def _close_batch(self) -> ConsumedBatch | None:
        """With a backlog, a full batch grows first. None if the partitions were taken away meanwhile."""
        settings, batch = self._settings.batch, self._batch
        if settings.max_size and not batch.room:
            size = settings.size_for(len(batch.messages) + sum(self.lag().values()))
            while (room := batch.room_up_to(size)) and self._read(room, POLL_SECONDS):
                pass
        if batch is not self._batch:
            return None
        self._batch, consumed = OpenBatch(settings), batch.close()
        self._heard |= consumed.offsets.keys()
        return consumed

    def _consume(self, most: int, seconds: float) -> list[Message]:
        with self._clients.reaching(self._consumer):
            messages = self._consumer.consume(most, seconds)
        if error := next(filter(None, map(Message.error, messages)), None):
            self._recover(error)
        return messages

    def _recover(self, error: KafkaError) -> None:
        """The next seek begins with checks that find the cause, if it lasts."""
        self.suspend()
        if error.fatal():
            raise InputError(f"Kafka has shut this consumer out: {error.str()}. Check kafka.client.")
        if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            self._group_refusal = self._clients.group_refusal()
            raise UnavailableError(self._group_refusal)
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            self.topic_refusal = topic_refusal("READ", self._topic)
            raise UnavailableError(self.topic_refusal)
        if error.code() == KafkaError._LOG_TRUNCATION or "truncation" in error.str():
            self.truncation = StateError(f"Kafka has lost events that the model has read: {error.str()}. {REALIGN}")
        elif error.code() != KafkaError._MAX_POLL_EXCEEDED:
            raise UnavailableError(f"Kafka cannot serve the topic {quoted(self._topic)}: {error.str()}.")

    def _on_assign(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        # Offsets come from Redis, which can fail, and the binding would then assign the group's own offsets.
        consumer.assign([])
        self._forget()
        self.partitions = [place.partition for place in places]

    def _on_revoke(self, _consumer: Consumer, _places: list[TopicPartition]) -> None:
        self._forget()
        self.partitions = None

    def _forget(self) -> None:
        self._batch, self._extents, self.fetching = OpenBatch(self._settings.batch), {}, False
        self._heard = set()
