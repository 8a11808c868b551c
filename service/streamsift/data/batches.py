"""What goes into the encoder: a batch of messages or of rows, and where each came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Headers = Sequence[tuple[str, bytes | None]]


@dataclass(frozen=True, slots=True)
class Origin:
    """A place in a topic or in a file."""

    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    key: bytes | None = None
    headers: tuple[tuple[str, bytes | None], ...] = ()
    line: int | None = None  # of a text file, from 1
    row: int | None = None  # of a data frame, an array or a file without lines, from 1
    element: int | None = None  # within a message that holds an array of events, from 0

    def __str__(self) -> str:
        if self.topic is not None:
            place = f"{self.topic} partition {self.partition} offset {self.offset}"
        else:
            place = f"line {self.line}" if self.line is not None else f"row {self.row}"
        return place if self.element is None else f"{place}, element {self.element}"


@dataclass(frozen=True, slots=True)
class Reject:
    """An event that is not learned from: a dead letter."""

    origin: Origin
    value: bytes  # the original bytes
    reason: str  # one of a small fixed set, safe as a metric's label
    message: str  # the cause and the cure
    field: str | None = None


@dataclass(frozen=True, slots=True)
class MessageBatch:
    """Undecoded messages. Origins are looked up on demand, since accepted events rarely need theirs."""

    values: Sequence[bytes | None]
    origin: Callable[[int], Origin]
    keys: Sequence[bytes | None] = ()  # one for each message, if they come from a topic
    timestamps: Sequence[int] = ()  # Kafka's, in milliseconds and negative for none; only a join needs them
    headers: Callable[[], Sequence[Headers | None]] | None = None  # those of all the origins, if that is quicker

    def __len__(self) -> int:
        return len(self.values)

    def all_headers(self) -> Sequence[Headers | None]:
        return self.headers() if self.headers else [self.origin(index).headers for index in range(len(self))]


@dataclass(frozen=True, slots=True)
class TableBatch:
    """Rows by column. A row means what the JSON object with the same fields would mean."""

    number_names: Sequence[str]
    numbers: NDArray[np.float64]  # rows by number_names, with NaN for a missing value
    others: Mapping[str, Sequence[Any]]  # every other field, as values that JSON could hold
    order: Sequence[str]  # all the fields, as the source has them
    origin: Callable[[int], Origin]
    rejects: Sequence[Reject] = ()  # rows that the reader could not split into fields
    categorical: frozenset[str] = frozenset()  # fields that the source marks as codes: their numbers are levels

    def __len__(self) -> int:
        return len(self.numbers) + len(self.rejects)


Batch = MessageBatch | TableBatch
