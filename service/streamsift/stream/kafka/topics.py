"""What the brokers say of the topics."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from confluent_kafka import OFFSET_INVALID, IsolationLevel, KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AclOperation, ConfigResource, OffsetSpec, ResourceType, TopicDescription  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from streamsift.errors import UnavailableError, quoted
from streamsift.stream.kafka.clients import KafkaClients, topic_refusal
from streamsift.stream.logs import log

TIMEOUT_SECONDS = 5
WEEK_MS = 7 * 24 * 3600 * 1000


class TopicRetention(NamedTuple):
    """After how many seconds Kafka may delete a message: for its age, and for a later one with its key."""

    seconds: float | None = None
    compacted_after: float | None = None


class TopicAdmin:
    """Looks up topics' partitions, ids and offsets, and creates the output topics."""

    def __init__(self, clients: KafkaClients) -> None:
        self._clients, self._kafka = clients, clients.settings.kafka
        self._admin = clients.admin()
        self._has_controller = True  # The embedded broker has none, so it cannot create or describe a topic.

    def partitions(self, topic: str) -> list[int]:
        """A topic's partitions; none if it does not exist."""
        with self._clients.reaching(self._admin):
            cluster = self._admin.list_topics(topic, timeout=TIMEOUT_SECONDS)
            self._admin.poll(0)
            self._has_controller = cluster.controller_id in cluster.brokers
        error = cluster.topics[topic].error
        if error and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise self._refusal(topic)
        if error and error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise UnavailableError(f"Kafka cannot serve the topic {quoted(topic)}: {error.str()}.")
        return sorted(cluster.topics[topic].partitions)

    def input_id(self) -> str | None:
        return self.topic_id(self._kafka.input_topic, "kafka.input_topic")

    def topic_id(self, topic: str, setting: str) -> str | None:
        """The id that tells a topic from an earlier one of its name, where the broker gives one."""
        if not self.partitions(topic):
            raise UnavailableError(f"The Kafka topic {quoted(topic)} does not exist. Create it, or set {setting}.")
        if not self._has_controller:
            return None
        topic_id: Any = self._describe(topic).topic_id  # The stubs lack its methods.
        known = topic_id.get_most_significant_bits() or topic_id.get_least_significant_bits()
        return str(topic_id) if known else None

    def may_read(self, topic: str) -> bool:
        """Whether the ACLs let this user read the topic. False where the broker does not say."""
        return AclOperation.READ in (self._describe(topic, with_operations=True).authorized_operations or [])

    def extents(self, topic: str, partitions: Collection[int]) -> dict[int, range]:
        """The offsets that each partition holds, up to its first open transaction."""
        if not partitions:
            return {}
        first = self._offsets(topic, partitions, OffsetSpec.earliest())
        end = self._offsets(topic, partitions, OffsetSpec.latest())
        return {partition: range(first[partition], end[partition]) for partition in first}

    def written_ends(self, topic: str, partitions: Collection[int]) -> dict[int, int]:
        """The offset after each partition's last message, whether its transaction has ended or not."""
        return self._offsets(topic, partitions, OffsetSpec.latest(), IsolationLevel.READ_UNCOMMITTED)

    def offsets_from(self, topic: str, partitions: Collection[int], millis: int) -> dict[int, int]:
        """The first offset with this timestamp or a later one, in each partition that has one."""
        if not self._has_controller:
            return dict.fromkeys(partitions, 0)
        found = self._offsets(topic, partitions, OffsetSpec.for_timestamp(millis), IsolationLevel.READ_UNCOMMITTED)
        return {partition: offset for partition, offset in found.items() if offset >= 0}

    def retention(self, topic: str) -> TopicRetention:
        """No limits are known where the broker does not say, or the user may not describe the topic's configuration."""
        if not self._has_controller:
            return TopicRetention()
        try:
            resource = ConfigResource(ResourceType.TOPIC, topic)
            entries = self._admin.describe_configs([resource], request_timeout=TIMEOUT_SECONDS)[resource].result()
        except KafkaException:
            return TopicRetention()
        config = {name: entry.value or "" for name, entry in entries.items()}
        policy, kept, lag = (
            config.get(name, "") for name in ("cleanup.policy", "retention.ms", "min.compaction.lag.ms")
        )
        return TopicRetention(
            int(kept) / 1_000 if "delete" in policy and kept.isdecimal() else None,
            int(lag) / 1_000 if "compact" in policy and lag.isdecimal() else None,
        )

    def create_outputs(self) -> None:
        """Create the missing output topics, where the brokers allow it."""
        history = {"cleanup.policy": "compact", "min.compaction.lag.ms": str(WEEK_MS)}
        for topic, config in ((self._kafka.output_topic, history), (self._kafka.dead_letter_topic, {})):
            if not self.partitions(topic) and self._has_controller:
                self._create(topic, config)

    def _describe(self, topic: str, with_operations: bool = False) -> TopicDescription:
        with self._asking_about(topic):
            answers = self._admin.describe_topics(
                TopicCollection([topic]), include_authorized_operations=with_operations, request_timeout=TIMEOUT_SECONDS
            )
            description: TopicDescription = answers[topic].result()
        return description

    @contextmanager
    def _asking_about(self, topic: str) -> Iterator[None]:
        with self._clients.reaching(self._admin):
            try:
                yield
            except KafkaException as failure:
                if failure.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise self._refusal(topic) from None
                raise

    def _refusal(self, topic: str) -> UnavailableError:
        """What was refused is DESCRIBE, which READ and WRITE both imply."""
        is_input = topic in (self._kafka.input_topic, self._clients.settings.outcomes.topic)
        needed = "READ" if is_input else "WRITE for a worker, or READ for a subscriber"
        return UnavailableError(topic_refusal(needed, topic))

    def _create(self, topic: str, config: dict[str, str]) -> None:
        try:
            self._admin.create_topics([NewTopic(topic, 1, config=config)], request_timeout=30)[topic].result()
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() < 0 or error.retriable():  # Codes below zero are the client's own: no broker said no.
                raise self._clients.unavailable(error) from None
            if error.code() != KafkaError.TOPIC_ALREADY_EXISTS:
                log.warning(f"Kafka will not create the topic {quoted(topic)}: {error.str()} Create it yourself.")

    def _offsets(
        self,
        topic: str,
        partitions: Collection[int],
        which: OffsetSpec,
        isolation: IsolationLevel = IsolationLevel.READ_COMMITTED,
    ) -> dict[int, int]:
        with self._asking_about(topic):
            answers = self._admin.list_offsets(
                {TopicPartition(topic, partition): which for partition in partitions},
                isolation_level=isolation,
                request_timeout=TIMEOUT_SECONDS,
            )
            offsets = {place.partition: answer.result().offset for place, answer in answers.items()}
        # While a broker restarts, the client can answer with no error and no offset. It must not be taken for one.
        if OFFSET_INVALID in offsets.values():
            raise self._clients.unavailable(KafkaError(KafkaError.LEADER_NOT_AVAILABLE, "a partition gave no offset"))
        return offsets
