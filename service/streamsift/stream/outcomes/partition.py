"""How far one partition of the outcomes has been read, in offsets and in time."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from streamsift.data.event_labels import Micros
from streamsift.stream.outcomes.times import EARLIEST, LATEST, ordinary

RECENT_OUTCOMES, MIN_RECENT_OUTCOMES = 1_000, 200
FIRST_OUTCOMES = 9
STRETCH_OUTCOMES = 1_000


@dataclass
class _Stretch:
    stop: int  # the offset after it
    count: int
    median: int  # of the partition's recent times, when it was read
    latest: int  # of every outcome up to its end


class OutcomePartition:
    """It is read from the offset `start`. `end` is where it ended then."""

    def __init__(self, start: int, end: int) -> None:
        self.position, self.end_at_start = start, end
        self.first_times = self.recent_times = np.empty(0, np.int64)
        self.end_reached_at = EARLIEST  # the last moment by which all that was written has been read
        self._stretches = deque([_Stretch(start, 0, EARLIEST, EARLIEST)])
        self._end: tuple[int, int] | None = None  # a moment, and the partition's end then

    def add(self, times: Micros, position: int) -> None:
        """`position` is the offset after these outcomes."""
        last = self._stretches[-1]
        if last.count >= STRETCH_OUTCOMES or not last.count:
            self._stretches.append(last := _Stretch(position, 0, last.median, last.latest))
        self.first_times = np.append(self.first_times, times[: RECENT_OUTCOMES - len(self.first_times)])
        self.recent_times = np.append(self.recent_times, times)[-RECENT_OUTCOMES:]
        last.count, last.latest = last.count + len(times), max(last.latest, int(times.max()))
        if len(self.recent_times) >= MIN_RECENT_OUTCOMES:
            last.median = int(np.sort(self.recent_times)[len(self.recent_times) // 2])
        self.advance(position)

    def advance(self, position: int) -> None:
        """Past messages that hold no outcome, such as transaction markers."""
        self.position = self._stretches[-1].stop = max(self.position, position)
        self._check_end()

    def note_end(self, moment: int, end: int) -> None:
        """An end that is not reached yet is kept, or a busy partition would never reach one."""
        self._end = self._end or (moment, end)
        self._check_end()

    def first_time(self, margin: int) -> int | None:
        """That of the first outcome read whose clock seems right."""
        return int(ordinary(self.first_times[:FIRST_OUTCOMES], margin)[0]) if len(self.first_times) else None

    def read_past(self, count: int) -> int:
        """A time that the last `count` outcomes are past. It goes by medians, so no wrong clock moves it."""
        time = LATEST
        for stretch in reversed(self._stretches):
            time, count = min(time, stretch.median), count - stretch.count
            if count <= 0:
                break
        return time

    def offset_before(self, time: int) -> int:
        """The last known offset before which every outcome read is earlier than the time. It forgets the others."""
        stretches = self._stretches
        while len(stretches) > 1 and stretches[1].latest < time:
            stretches.popleft()
            stretches[0].count = 0  # It takes no further outcomes.
        return stretches[0].stop

    @property
    def latest_forgotten(self) -> int:
        return self._stretches[0].latest

    def _check_end(self) -> None:
        if self._end is not None and self.position >= self._end[1]:
            self.end_reached_at, self._end = self._end[0], None
