"""A batch that has been read and is not yet committed."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field

from streamsift.pipeline import BatchResult
from streamsift.state import State
from streamsift.stream.consume.batching import ConsumedBatch
from streamsift.stream.consume.offsets import InputTopic


@dataclass(frozen=True)
class ExpectedOffsets:
    """The stored offsets that a worker's reading goes on from. None stands for a partition that has none."""

    epoch: int
    offsets: dict[int, int | None]

    @classmethod
    def on(cls, state: State, partitions: Iterable[int]) -> "ExpectedOffsets":
        return cls(state.epoch, {partition: state.offsets.get(partition) for partition in partitions})

    def holds_in(self, state: State) -> bool:
        return self == ExpectedOffsets.on(state, self.offsets)


@dataclass
class PendingBatch:
    """One batch on its way into the state. It outlives an outage, and is then tried again."""

    consumed: ConsumedBatch
    expected: ExpectedOffsets
    topic: InputTopic
    unaccepted: BatchResult | None  # earlier batches of a model that has yet to accept an event
    token: bytes = field(default_factory=lambda: secrets.token_hex(8).encode())
    result: BatchResult | None = None  # the last one computed
