"""Outcomes that this worker has read, until a commit counts them. Every worker reads all, and each counts once."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from streamsift.arrays import Indices
from streamsift.data.batches import Reject

# While there is no model, nothing can be committed. Further unusable outcomes are then counted, but not kept.
MAX_LETTER_BYTES = 32 * 2**20
LETTER_OVERHEAD_BYTES = 1_000


@dataclass
class NewOutcomes:
    """What a commit adds to the counts, and its dead letters."""

    n_outcomes: int = 0
    n_late: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    dead_letters: list[Reject] = field(default_factory=list)


class UncountedOutcomes:
    """The offsets of the outcomes, by partition and by kind: "usable", "late", or the reason for a rejection."""

    def __init__(self) -> None:
        self._offsets: dict[tuple[int, str], list[Sequence[int]]] = defaultdict(list)
        self._letters: list[Reject] = []
        self._letter_bytes = 0

    @property
    def is_filling(self) -> bool:
        return self._letter_bytes > MAX_LETTER_BYTES / 8

    def add(self, partition: int, kind: str, offsets: Indices) -> None:
        if not len(offsets):
            return
        parts, first, stop = self._offsets[partition, kind], int(offsets[0]), int(offsets[-1]) + 1
        if (offsets[1:] - offsets[:-1] != 1).any():
            parts.append(offsets)  # type: ignore[arg-type]
        elif parts and isinstance(last := parts[-1], range) and last.stop == first:
            parts[-1] = range(last.start, stop)
        else:
            parts.append(range(first, stop))

    def add_rejects(self, rejects: Iterable[Reject]) -> None:
        for reject in rejects:
            partition, offset = _place(reject)
            parts = self._offsets[partition, reject.reason]
            joins = parts and isinstance(parts[-1], range) and parts[-1].stop == offset
            parts.append(range(parts.pop()[0] if joins else offset, offset + 1))
            if self._letter_bytes < MAX_LETTER_BYTES:
                self._letters.append(reject)
                self._letter_bytes += len(reject.value) + LETTER_OVERHEAD_BYTES

    def since(self, counted: Mapping[int, int]) -> NewOutcomes:
        kinds = Counter[str]()
        for (partition, kind), parts in self._offsets.items():
            kinds[kind] += sum(len(part) - bisect_left(part, counted.get(partition, 0)) for part in parts)
        letters = [each for each in self._letters if not _is_counted(each, counted)]
        return NewOutcomes(kinds.pop("usable", 0), kinds.pop("late", 0), +kinds, letters)

    def forget(self, counted: Mapping[int, int]) -> None:
        for (partition, _), parts in self._offsets.items():
            parts[:] = [part for part in parts if part[-1] >= counted.get(partition, 0)]
        self._letters = [each for each in self._letters if not _is_counted(each, counted)]
        self._letter_bytes = sum(len(each.value) + LETTER_OVERHEAD_BYTES for each in self._letters)


def _place(reject: Reject) -> tuple[int, int]:
    return reject.origin.partition or 0, reject.origin.offset or 0


def _is_counted(reject: Reject, counted: Mapping[int, int]) -> bool:
    partition, offset = _place(reject)
    return offset < counted.get(partition, 0)
