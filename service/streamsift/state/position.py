"""How far a model has read its topics."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TopicPosition:
    """The position in one topic, by partition."""

    id: str | None = None  # tells the topic from an earlier one of the same name
    offsets: dict[int, int] = field(default_factory=dict)  # of the next message to read
    leader_epochs: dict[int, int | None] = field(default_factory=dict)  # of the last message read


@dataclass(frozen=True)
class SourcePosition:
    """The position in each topic that the model reads, by the topic's name."""

    input_topic: str = ""  # empty if no worker has recorded its name
    topics: dict[str, TopicPosition] = field(default_factory=dict)

    @property
    def input(self) -> TopicPosition:
        return self.topics.get(self.input_topic) or TopicPosition()

    def with_input(self, name: str, position: TopicPosition) -> "SourcePosition":
        """With this topic in place of the input topic so far."""
        others = {topic: each for topic, each in self.topics.items() if topic != self.input_topic}
        return SourcePosition(name, others | {name: position})
