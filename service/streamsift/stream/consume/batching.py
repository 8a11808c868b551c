"""Kafka messages gathered into a batch, with no Python statement run for each."""

import time
from dataclasses import dataclass, field
from operator import itemgetter

from confluent_kafka import Message

from streamsift.data.batches import Headers, MessageBatch, Origin
from streamsift.settings.model import BatchSettings
from streamsift.stream.kafka.headers import headers_of

# Even if all of a batch is rejected, its dead letters must fit in one Redis value of 512 MB.
MAX_BYTES = 256 * 2**20
# How long to wait for messages that the broker is known to hold. An open transaction can hold them back for longer.
FETCH_SECONDS = 10.0


@dataclass(frozen=True)
class ConsumedBatch:
    """A closed batch, and for each of its partitions the next offset and the last leader epoch."""

    messages: MessageBatch
    offsets: dict[int, int]
    leader_epochs: dict[int, int | None]
    size_bytes: int = 0


@dataclass
class OpenBatch:
    """The messages read so far for the next batch."""

    settings: BatchSettings
    messages: list[Message] = field(default_factory=list)
    size_bytes: int = 0
    opened_at: float = 0.0
    grown_at: float = 0.0

    def extend(self, messages: list[Message]) -> None:
        self.grown_at = time.monotonic()
        self.opened_at = self.opened_at if self.messages else self.grown_at
        self.messages += messages
        self.size_bytes += sum(map(len, messages))

    @property
    def room(self) -> int:
        return self.room_up_to(self.settings.size)

    def room_up_to(self, size: int) -> int:
        return max(size - len(self.messages), 0) if self.size_bytes < MAX_BYTES else 0

    @property
    def seconds_left(self) -> float:
        waited = time.monotonic() - self.opened_at if self.messages else 0.0
        return self.settings.max_wait_seconds - waited

    def can_fill(self, waiting: int) -> bool:
        """A batch that can be full does not close by time, so that its bounds do not depend on the network's speed."""
        return waiting >= self.room and time.monotonic() - self.grown_at < FETCH_SECONDS

    def close(self, with_timestamps: bool = False) -> ConsumedBatch:
        messages = self.messages
        last = dict(zip(map(Message.partition, messages), messages, strict=True))
        offsets = {int(key or 0): (message.offset() or 0) + 1 for key, message in last.items()}
        epochs = {int(key or 0): message.leader_epoch() for key, message in last.items()}
        return ConsumedBatch(message_batch(messages, with_timestamps), offsets, epochs, self.size_bytes)


def message_batch(messages: list[Message], with_timestamps: bool) -> MessageBatch:
    values, keys = list(map(Message.value, messages)), list(map(Message.key, messages))
    timestamps = list(map(itemgetter(1), map(Message.timestamp, messages))) if with_timestamps else ()
    return MessageBatch(values, lambda at: _origin(messages[at]), keys, timestamps, lambda: _headers(messages))


def _headers(messages: list[Message]) -> list[Headers | None]:
    try:
        return list(map(Message.headers, messages))  # type: ignore[arg-type]
    except (UnicodeDecodeError, SystemError):
        return [_origin(message).headers for message in messages]


def _origin(message: Message) -> Origin:
    return Origin(message.topic(), message.partition(), message.offset(), message.key(), headers_of(message))
