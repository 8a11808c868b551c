"""Where a worker starts to read the outcomes, and which checkpoints the state keeps for that."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from streamsift.state.join import Checkpoint
from streamsift.stream.outcomes.times import EARLIEST

MAX_CHECKPOINTS = 6


def starting_point(
    checkpoints: Iterable[Checkpoint], time: int, extents: Mapping[int, range], extra: int
) -> Checkpoint:
    """A checkpoint for the events from this time on. It is up to `extra` messages earlier than it must be."""
    usable = [Checkpoint(EARLIEST, {}), *(each for each in checkpoints if each.time <= time)]
    retained = [each for each in usable if all(each.offsets.get(key, 0) >= held.start for key, held in extents.items())]
    last = sum(usable[-1].offsets.values())
    return next((each for each in retained if last - sum(each.offsets.values()) <= extra), usable[-1])


def with_checkpoint(checkpoints: tuple[Checkpoint, ...], new: Checkpoint) -> tuple[Checkpoint, ...]:
    """Sorted by time, and thinned so that the gaps grow with age: a worker may be far behind the others."""
    if any(each.offsets == new.offsets and each.time <= new.time for each in checkpoints):
        return checkpoints
    kept = sorted([*(each for each in checkpoints if each.offsets != new.offsets), new], key=lambda each: each.time)
    if len(kept) > MAX_CHECKPOINTS:
        ages = [kept[-1].time - each.time + 1 for each in kept]
        ratios = {place: older / age for place, (older, age) in enumerate(pairwise(ages), 1) if kept[place] is not new}
        del kept[min(ratios, key=ratios.__getitem__)]
    return tuple(kept)
