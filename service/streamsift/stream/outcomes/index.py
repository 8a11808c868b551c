"""The outcomes in memory, by id and time: 25 bytes for each, whatever the length of its id."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.data.event_labels import Micros
from streamsift.stream.outcomes.times import EARLIEST, LATEST

# Runs are merged until they have this many outcomes, or this share of the index. A merge copies its runs, and a run
# is dropped as a whole, so long runs cost memory. Short ones cost a search each.
MIN_FULL_RUN, FULL_RUN_SHARE = 2**16, 1 / 12


def id_hashes(ids: Sequence[str]) -> Indices:
    """Python's 64-bit hash, which is the same only within a process. The index never leaves it."""
    return np.fromiter(map(hash, ids), np.int64, len(ids))


class _Run:
    """Outcomes sorted by id, then by time, then with the highest label first."""

    def __init__(self, hashes: Indices, times: Micros, labels: Vector, matched: Mask) -> None:
        self.hashes, self.times, self.labels, self.matched = hashes, times, labels, matched
        self.earliest, self.latest = int(times.min()), int(times.max())
        self.median = int(np.partition(times, len(times) // 2)[len(times) // 2])

    @classmethod
    def of(cls, hashes: Indices, times: Micros, labels: Vector, matched: Mask) -> "_Run":
        order = np.argsort(hashes)
        repeats = np.flatnonzero(np.diff(hashes[order]) == 0)
        if len(repeats):  # Sorting all by three keys is several times slower.
            places = np.union1d(repeats, repeats + 1)
            rows = order[places]
            order[places] = rows[np.lexsort((-labels[rows], times[rows], hashes[rows]))]
        return cls(hashes[order], times[order], labels[order], matched[order])

    def __len__(self) -> int:
        return len(self.hashes)

    def merged(self, other: "_Run") -> "_Run":
        return _Run.of(
            np.append(self.hashes, other.hashes),
            np.append(self.times, other.times),
            np.append(self.labels, other.labels),
            np.append(self.matched, other.matched),
        )

    def since(self, time: int) -> "_Run":
        kept = self.times >= time
        return _Run(self.hashes[kept], self.times[kept], self.labels[kept], self.matched[kept])

    def with_ids(self, hashes: Indices) -> tuple[Indices, Indices, Indices]:
        """Which of the ids it holds, and where the outcomes of each start and stop."""
        starts = self.hashes.searchsorted(hashes)
        found = np.flatnonzero(self.hashes.take(starts, mode="clip") == hashes)
        return found, starts[found], self.hashes.searchsorted(hashes[found], "right")

    def first_from(self, starts: Indices, stops: Indices, times: Micros) -> Indices:
        """A binary search in each stretch, for its first outcome at the time or later."""
        while (is_open := starts < stops).any():
            middles = (starts + stops) // 2
            is_earlier = self.times.take(middles, mode="clip") < times
            starts = np.where(is_open & is_earlier, middles + 1, starts)
            stops = np.where(is_open & ~is_earlier, middles, stops)
        return starts


@dataclass(frozen=True)
class OutcomeMatches:
    """What the index holds for some events."""

    labels: Vector  # of each event's first outcome, or 0
    is_matched: Mask
    unmarked: list[tuple[_Run, Indices]]  # the outcomes that belong to these events, and to no earlier one

    @property
    def n_new_outcomes(self) -> int:
        return sum(len(places) for _, places in self.unmarked)

    def mark(self) -> None:
        """Call it once the events are committed, and before the index changes."""
        for run, places in self.unmarked:
            run.matched[places] = True


class OutcomeIndex:
    """Sorted runs of outcomes. It holds every outcome that it was given from `floor` on."""

    def __init__(self, floor: int = EARLIEST) -> None:
        self.floor = floor
        self._runs: list[_Run] = []

    def __len__(self) -> int:
        return sum(map(len, self._runs))

    def add(self, ids: Sequence[str], times: Micros, labels: Vector) -> None:
        if not (kept := times >= self.floor).any():
            return
        runs, full = self._runs, max(MIN_FULL_RUN, FULL_RUN_SHARE * len(self))
        runs.append(_Run.of(id_hashes(ids)[kept], times[kept], labels[kept], np.zeros(kept.sum(), np.bool_)))
        while len(runs) > 1 and len(runs[-2]) <= 2 * len(runs[-1]) and len(runs[-2]) + len(runs[-1]) <= full:
            runs[-2:] = [runs[-2].merged(runs[-1])]

    def drop_before(self, time: int, least: int) -> None:
        """Raise the floor towards the time, but keep about `least` earlier outcomes for events that come late."""
        old = sorted((run for run in self._runs if run.median < time), key=lambda run: -run.median)
        while old and least > 0:
            time, least = old[0].median, least - len(old.pop(0))
        if old and time > self.floor:
            self.floor = time
            self._runs = [run.since(time) if run.median < time else run for run in self._runs if run.latest >= time]

    def match(self, ids: Sequence[str], times: Micros, window: int) -> OutcomeMatches:
        hashes, unmarked = id_hashes(ids), []
        labels, first_times = np.zeros(len(ids)), np.full(len(ids), LATEST)
        order = np.argsort(hashes)  # A search for sorted keys is faster.
        hashes = hashes[order]
        for run in self._overlapping(int(times.min(initial=LATEST)), int(times.max(initial=EARLIEST)) + window):
            found, starts, stops = run.with_ids(hashes)
            if not len(found):
                continue
            rows = order[found]
            starts = run.first_from(starts, stops, times[rows])
            stops = run.first_from(starts, stops, times[rows] + window + 1)
            hit = starts < stops
            rows, starts, stops = rows[hit], starts[hit], stops[hit]
            at, label, best = run.times[starts], run.labels[starts], first_times[rows]
            labels[rows] = np.where(at < best, label, np.where(at == best, np.fmax(label, labels[rows]), labels[rows]))
            first_times[rows] = np.minimum(at, best)
            places = _covered(starts, stops)
            unmarked.append((run, places[~run.matched[places]]))
        return OutcomeMatches(labels, first_times < LATEST, unmarked)

    def time_of(self, ids: Sequence[str]) -> tuple[int, int] | None:
        """The place of one of these ids that has an outcome at any time, and that time."""
        hashes = id_hashes(ids)
        for run in self._runs:
            found, starts, _ = run.with_ids(hashes)
            if len(found):
                return int(found[0]), int(run.times[starts[0]])
        return None

    def holds_any(self, start: int, end: int) -> bool:
        runs = self._overlapping(start, end)
        is_plain = any(start <= time <= end for run in runs for time in (run.earliest, run.median, run.latest))
        return is_plain or self.count(start, end) > 0

    def count(self, start: int, end: int) -> int:
        return sum(int(((run.times >= start) & (run.times <= end)).sum()) for run in self._overlapping(start, end))

    def count_unmatched(self, start: int) -> int:
        return sum(int(((run.times >= start) & ~run.matched).sum()) for run in self._overlapping(start, LATEST))

    def _overlapping(self, start: int, end: int) -> list[_Run]:
        return [run for run in self._runs if run.latest >= start and run.earliest <= end]


def _covered(starts: Indices, stops: Indices) -> Indices:
    """Each place in any of the stretches, once. They overlap where events share an id."""
    order = np.argsort(starts)
    stops = np.maximum.accumulate(stops[order])
    starts = np.maximum(starts[order], np.append(0, stops[:-1]))
    lengths = stops - starts
    places: Indices = np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())
    return places
