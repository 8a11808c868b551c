"""What a model with no update yet waits for. Workers note it beside their offsets in the group, for `watch`.

It cannot be a message of the updates topic, where subscribers expect only updates.
"""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, TopicPartition

from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.topics import TIMEOUT_SECONDS

PREFIX = "waiting"
# An older note is from a worker that has ended.
MAX_AGE_SECONDS = 30
CHECK_SECONDS = 1.0


def waiting_note(text: str) -> str:
    return f"{PREFIX} {int(time.time())} {text}"


class WaitingNotes:
    """Reads the notes without joining the group, and passes each new one on."""

    def __init__(self, clients: KafkaClients, tell: Callable[[str], None]) -> None:
        self._group, self._admin = ConsumerGroupTopicPartitions(clients.group_id), clients.admin()
        self._tell, self._told = tell, ""
        self._answer: Future[Any] | None = None
        self._asked_at = 0.0
        self._ask()

    def check(self, wait: bool) -> None:
        """Nothing is passed on if the user may not describe the group."""
        if self._answer is None:
            if time.monotonic() - self._asked_at > CHECK_SECONDS:
                self._ask()
        elif wait or self._answer.done():
            answer, self._answer = self._answer, None
            with suppress(KafkaException):
                if (text := _earliest_close(answer.result().topic_partitions)) and text != self._told:
                    self._tell(text)
                    self._told = text

    def _ask(self) -> None:
        answers = self._admin.list_consumer_group_offsets([self._group], request_timeout=TIMEOUT_SECONDS)
        self._answer, self._asked_at = answers[self._group.group_id], time.monotonic()


def _earliest_close(places: Iterable[TopicPartition]) -> str | None:
    """Each worker notes its own wait. Those that give a time differ only in it, so they sort by it."""
    notes = [(place.metadata or "").split(maxsplit=2) for place in places]
    ours = [note[1:] for note in notes if len(note) == 3 and note[0] == PREFIX and note[1].isdecimal()]
    texts = [text for noted_at, text in ours if time.time() - int(noted_at) < MAX_AGE_SECONDS]
    return min(texts, key=lambda text: (", until " not in text, text), default=None)
