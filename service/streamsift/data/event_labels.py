"""What a join of events with their outcomes takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask, Vector
from streamsift.data.row_status import InvalidEvent, Skip

Micros = NDArray[np.int64]  # since 1970-01-01 UTC. Whole numbers, so that the ends of a window are exact.


@dataclass(frozen=True)
class JoinKeys:
    """The id and the time of each usable record of a batch, in order. Equal ids are equal texts."""

    ids: Sequence[str]
    times: Micros
    messages: Indices  # the place in the batch of each record's message or row; an array has several records

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True)
class EventLabels:
    """For each event of some JoinKeys: the label of its first outcome, 0 if it has none, or NaN if that is unusable."""

    values: Vector
    skipped: Mapping[Skip, Mask] = field(default_factory=dict)  # the events that cannot be labelled, by reason
    rejected: Mapping[int, InvalidEvent] = field(default_factory=dict)  # by place in the keys


Labeller = Callable[[JoinKeys], EventLabels]
