"""Batches that have been read and are not yet committed."""

import secrets
from collections.abc import Iterable, Sequence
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
class PendingBatches:
    """Consecutive batches for one commit. The worker keeps them through an outage, and then tries again."""

    batches: list[ConsumedBatch]
    expected: ExpectedOffsets
    topic: InputTopic
    held_back: BatchResult | None  # earlier batches of a model that has yet to accept an event
    token: bytes = field(default_factory=lambda: secrets.token_hex(8).encode())
    results: Sequence[BatchResult] = ()  # those of the last write that was tried

    def position_after(self, batch: ConsumedBatch, state: State) -> SourcePosition:
        return self.topic.advanced(state.position, batch.offsets, batch.leader_epochs)
