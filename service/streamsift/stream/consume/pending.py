"""A batch that has been read and is not yet committed."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field

from streamsift.pipeline import BatchResult
from streamsift.state import SourcePosition, State
from streamsift.stream.consume.batching import ConsumedBatch
from streamsift.stream.consume.offsets import InputTopic


@dataclass(frozen=True)
class ExpectedOffsets:
    """The stored offsets that a worker's reading continues from. None stands for a partition that has none."""

    epoch: int
    offsets: dict[int, int | None]

    @classmethod
    def on(cls, state: State, partitions: Iterable[int]) -> "ExpectedOffsets":
        return cls(state.epoch, {partition: state.offsets.get(partition) for partition in partitions})

    def holds_in(self, state: State) -> bool:
        return self == ExpectedOffsets.on(state, self.offsets)


@dataclass
class PendingBatch:
    """A batch that is not yet committed. The worker keeps it through an outage, and then tries again."""

    consumed: ConsumedBatch
    expected: ExpectedOffsets
    topic: InputTopic
    held_back: BatchResult | None  # earlier batches of a model that has yet to accept an event
    token: bytes = field(default_factory=lambda: secrets.token_hex(8).encode())
    result: BatchResult | None = None  # the last one computed

    def position_after(self, state: State) -> SourcePosition:
        return self.topic.advanced(state.position, self.consumed.offsets, self.consumed.leader_epochs)
