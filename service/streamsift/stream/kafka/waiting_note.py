"""What a model with no update yet waits for. Workers note it beside their offsets in the group, for `watch`.

It cannot be a message of the updates topic, where subscribers expect only updates.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException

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
        self._tell, self._told, self._check_at = tell, "", 0.0
        self._group, self._admin = ConsumerGroupTopicPartitions(clients.group_id), clients.admin()

    def check(self) -> None:
        if time.monotonic() < self._check_at:
            return
        if (text := self._newest()) and text != self._told:
            self._tell(text)
            self._told = text
        self._check_at = time.monotonic() + CHECK_SECONDS

    def _newest(self) -> str | None:
        """None if there is no recent note, or the user may not describe the group. Of several, the earliest close."""
        with suppress(KafkaException):
            (answer,) = self._admin.list_consumer_group_offsets([self._group], request_timeout=TIMEOUT_SECONDS).values()
            notes = [(place.metadata or "").split(maxsplit=2) for place in answer.result().topic_partitions]
            ours = [note[1:] for note in notes if len(note) == 3 and note[0] == PREFIX and note[1].isdecimal()]
            texts = [text for noted_at, text in ours if time.time() - int(noted_at) < MAX_AGE_SECONDS]
            return min(texts, key=lambda text: ("until" not in text, text), default=None)
        return None
