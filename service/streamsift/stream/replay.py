"""Finds the dead letters that can be counted once if they are sent again."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from confluent_kafka import Message

from streamsift.errors import InputError, login_errors_as_input_errors, quoted
from streamsift.settings import Settings
from streamsift.settings.outcomes import OutcomeSettings
from streamsift.stream.backups import StoredModel
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.headers import headers_of
from streamsift.stream.kafka.ranges import read_ranges
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.store.outbox_entry import DeadLetter
from streamsift.stream.store.redis_store import RedisStore
from streamsift.stream.store.replay_marks import ReplayMarks

CHUNK = 1_000

PassedOver = Literal["replayed", "earlier-epoch", "truncated", "other-topic", "not-text"]


@dataclass(frozen=True)
class PublishedLetter:
    """A dead letter as it was read from its topic."""

    letter: DeadLetter
    why: dict[str, str]  # the explanation's headers
    written_at: int  # in milliseconds, as an epoch is

    @classmethod
    def of(cls, message: Message) -> "PublishedLetter":
        headers = list(headers_of(message))
        start = max((at for at, (name, _) in enumerate(headers) if name == "reason"), default=len(headers))
        why = {name: (value or b"").decode(errors="replace") for name, value in headers[start:]}
        letter = DeadLetter(message.value() or b"", message.key(), headers[:start], headers[start:])
        return cls(letter, why, message.timestamp()[1])

    @property
    def id(self) -> bytes:
        """The same for each copy. The value tells it from an event at that offset of an earlier topic of the name."""
        place = " ".join(self.why.get(name, "") for name in ("topic", "partition", "offset", "element"))
        return hashlib.blake2b(place.encode() + b"\n" + self.letter.value, digest_size=16).digest()

    @property
    def line(self) -> bytes | None:
        """The value as a line of a text file. None for a binary one, such as Avro."""
        try:
            text = self.letter.value.decode()
        except UnicodeDecodeError:
            return None
        line = text.translate({ord("\n"): " ", ord("\r"): " "})
        return None if not line.strip() or min(line.expandtabs()) < " " else line.encode() + b"\n"


@dataclass(frozen=True)
class LetterFilter:
    """Which of a model's dead letters are wanted."""

    reasons: Collection[str]  # all, if empty
    earlier_epochs: bool
    text_only: bool


class DeadLetterReplay:
    """Reads the dead-letter topic up to where it ended when this was made, as often as it is asked."""

    def __init__(self, settings: Settings, store: RedisStore, wanted: LetterFilter) -> None:
        self._settings, self._wanted, self._marks = settings, wanted, ReplayMarks(store)
        self._clients, self._topic = KafkaClients(settings), settings.kafka.dead_letter_topic
        state = StoredModel(settings, store).load()[1]
        if state.join and OutcomeSettings(**state.model.settings.get("outcomes", {})).event_fields.time is None:
            raise InputError(
                "This model joins by Kafka's timestamps, which a dead letter has lost, so a replayed event would be "
                "labelled from the wrong window. Correct the settings and learn a new model, or set outcomes.time."
            )
        self._epoch, self.input_topic = state.epoch, state.position.input_topic or settings.kafka.input_topic
        topics = TopicAdmin(self._clients)
        if not (partitions := topics.partitions(self._topic)):
            raise InputError(f"The Kafka topic {quoted(self._topic)} does not exist. Set kafka.dead_letter_topic.")
        self._extents = topics.extents(self._topic, partitions)

    def survey(self) -> tuple[Counter[str], Counter[PassedOver]]:
        """How many there are to replay, by reason, and how many are passed over, by cause."""
        causes: dict[bytes, PassedOver] = {}
        reasons = Counter(each.why["reason"] for chunk in self._chunks(causes) for each in chunk)
        return reasons, Counter(causes.values())

    def run(self, deliver: Callable[[Sequence[PublishedLetter], list[bytes]], None]) -> None:
        """`deliver` adds each delivered letter's id to its list. Those are marked, also if it then fails."""
        for chunk in self._chunks({}):
            delivered: list[bytes] = []
            try:
                deliver(chunk, delivered)
            finally:
                self._marks.add(delivered)

    def _chunks(self, passed_over: dict[bytes, PassedOver]) -> Iterator[list[PublishedLetter]]:
        letters = self._distinct(passed_over)
        while chunk := dict(islice(letters, CHUNK)):
            for letter_id, is_marked in zip(list(chunk), self._marks.has(list(chunk)), strict=True):
                if is_marked:
                    passed_over[letter_id] = "replayed"
                    del chunk[letter_id]
            yield list(chunk.values())

    def _distinct(self, passed_over: dict[bytes, PassedOver]) -> Iterator[tuple[bytes, PublishedLetter]]:
        seen: set[bytes] = set()
        reasons = self._wanted.reasons
        with closing(self._clients.consumer()) as consumer:
            for each in map(PublishedLetter.of, read_ranges(self._clients, consumer, self._topic, self._extents)):
                is_ours = each.why.get("model") == self._settings.model.name and "topic" in each.why
                if not is_ours or (reasons and each.why["reason"] not in reasons) or (letter_id := each.id) in seen:
                    continue
                if cause := self._why_not(each):
                    passed_over[letter_id] = cause
                    continue
                passed_over.pop(letter_id, None)  # The present epoch has rejected it again.
                seen.add(letter_id)
                yield letter_id, each

    def _why_not(self, each: PublishedLetter) -> PassedOver | None:
        if each.why["topic"] != self.input_topic:
            return "other-topic"
        if "truncated" in each.why:
            return "truncated"
        if each.written_at < self._epoch and not self._wanted.earlier_epochs:
            return "earlier-epoch"
        return "not-text" if self._wanted.text_only and each.line is None else None


@contextmanager
def dead_letter_replay(settings: Settings, wanted: LetterFilter) -> Iterator[DeadLetterReplay]:
    with closing(RedisStore(settings)) as store, login_errors_as_input_errors():
        yield DeadLetterReplay(settings, store, wanted)
