"""Follows a model's updates, for `watch`."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, TopicPartition

from streamsift.change_times import CHANGE_TIMES_HEADER, ChangeTimes, unpack_change_times
from streamsift.errors import InputError, login_errors_as_input_errors, quoted
from streamsift.settings import Settings
from streamsift.stream.kafka.clients import KafkaClients, topic_refusal
from streamsift.stream.kafka.headers import headers_of
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.kafka.waiting_note import WaitingNotes
from streamsift.stream.logs import log
from streamsift.update import Update

# A week of history can be millions of updates, so a subscriber starts this far from the end if it can.
LOOK_BACK = 1_000


def subscribe(
    settings: Settings,
    stop: threading.Event,
    follow: bool = True,
    replay: bool = False,
    on_wait: Callable[[str], None] | None = None,
    change_times: ChangeTimes | None = None,
) -> Iterator[Update]:
    """The model's newest update, and if `follow` each later one, until `stop` is set.

    `replay` puts the recent updates before the newest. Repeats, and updates that arrive late, are left out.
    Until there is an update, `on_wait` is told what the workers wait for, whenever that changes.
    `change_times` is kept up to date with the times of the changes in the update that was given last.
    """
    clients, topic = KafkaClients(settings), settings.kafka.output_topic
    with login_errors_as_input_errors():
        topics = TopicAdmin(clients)
        partitions = _wait_for_topic(topics, topic, stop) if follow else topics.partitions(topic)
        extents = topics.extents(topic, partitions)
    # It never joins the group or commits, so the workers do not notice it.
    with closing(clients.consumer()) as consumer:
        feed = _Feed(consumer, topic, settings.model.name.encode(), stop, {} if change_times is None else change_times)
        stored = feed.stored(extents)
        yield from stored if replay else deque(stored, maxlen=1)
        notes = WaitingNotes(clients, on_wait) if on_wait and not feed.has_update else None
        while True:
            if notes and not feed.has_update:
                notes.check(wait=not follow)
            if not follow or stop.is_set():
                return
            yield from feed.poll()


def _wait_for_topic(topics: TopicAdmin, topic: str, stop: threading.Event) -> list[int]:
    if not (partitions := topics.partitions(topic)):
        log.warning(f"The topic {quoted(topic)} does not exist yet. Waiting for a worker to create it.")
    while not partitions and not stop.wait(0.25):
        partitions = topics.partitions(topic)
    return partitions


class _Feed:
    def __init__(
        self, consumer: Consumer, topic: str, key: bytes, stop: threading.Event, change_times: ChangeTimes
    ) -> None:
        self._consumer, self._topic, self._key, self._stop = consumer, topic, key, stop
        self._change_times = change_times
        self._newest: tuple[int, int] | None = None
        self._has_read = self._is_refused = False

    @property
    def has_update(self) -> bool:
        return self._newest is not None

    def stored(self, extents: Mapping[int, range]) -> Iterator[Update]:
        recent = {partition: extent[-LOOK_BACK:] for partition, extent in extents.items()}
        yield from self._read(recent)
        if self._newest is None and recent != extents:  # Other models share the topic, and have been busier.
            yield from self._read(extents)

    def poll(self) -> Iterator[Update]:
        message = self._consumer.poll(0.1)
        if message is not None and (error := message.error()):
            self._recover(error)
        elif message is not None:
            self._has_read, self._is_refused = True, False
            if message.key() == self._key and (value := message.value()):
                yield from self._if_newer(value, message)

    def _recover(self, error: KafkaError) -> None:
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED and not self._is_refused:
            if not self._has_read:
                raise InputError(topic_refusal("READ", self._topic))
            log.warning(f"Waiting. {topic_refusal('READ', self._topic)}")
            self._is_refused = True
        if not self._stop.wait(1.0):
            self._assign({place.partition: OFFSET_BEGINNING for place in self._consumer.assignment()})

    def _read(self, extents: Mapping[int, range]) -> Iterator[Update]:
        self._assign({partition: extent.start for partition, extent in extents.items()})
        ends = [TopicPartition(self._topic, partition) for partition, extent in extents.items() if extent]
        while ends and not self._stop.is_set():
            yield from self.poll()
            ends = [place for place in self._consumer.position(ends) if place.offset < extents[place.partition].stop]

    def _assign(self, offsets: Mapping[int, int]) -> None:
        self._consumer.assign([TopicPartition(self._topic, partition, at) for partition, at in offsets.items()])

    def _if_newer(self, value: bytes, message: Message) -> Iterator[Update]:
        try:
            update = Update.from_json(value)
        except InputError:
            log.warning(f"A message in {quoted(self._topic)} is not a model update, and is passed over.")
            return
        if self._newest is None or (update.epoch, update.sequence) > self._newest:
            self._newest = (update.epoch, update.sequence)
            self._change_times.clear()
            self._change_times.update(_change_times(message))
            yield update


def _change_times(message: Message) -> ChangeTimes:
    """Empty for a message of an earlier version, or one that a mirror has copied without its headers."""
    packed = dict(headers_of(message)).get(CHANGE_TIMES_HEADER)
    try:
        return unpack_change_times(packed or b"{}")
    except ValueError:
        return {}
