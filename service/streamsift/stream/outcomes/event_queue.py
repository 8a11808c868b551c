"""The first unlabelled messages of one partition of the events. The others stay in Kafka."""

import numpy as np
from confluent_kafka import Message

from streamsift.data.event_labels import Micros
from streamsift.stream.outcomes.times import EARLIEST, ordinary, ordinary_range

NEIGHBOURS, MIN_NEIGHBOURS = 100, 8
RUN = 16
MESSAGE_OVERHEAD_BYTES = 300


class EventQueue:
    """Messages in the order of their offsets. One that need not wait for a window has the time EARLIEST."""

    def __init__(self, tolerance: int) -> None:
        self._tolerance = tolerance
        self._messages: list[Message] = []
        self._times: Micros = np.empty(0, np.int64)
        self._last_taken = EARLIEST
        self.size_bytes = 0
        self.is_paused = False

    def __len__(self) -> int:
        return len(self._messages)

    @property
    def first_time(self) -> int:
        return int(self._times[0])

    @property
    def last_time(self) -> int:
        """Of the messages read so far, taken or not."""
        return int(self._times[-NEIGHBOURS:].max(initial=self._last_taken))

    @property
    def last_taken(self) -> int:
        """About the time of the last message that was given out."""
        return self._last_taken

    def extend(self, messages: list[Message], times: Micros) -> None:
        self._messages += messages
        self._times = np.append(self._times, times)
        self.size_bytes += _size(messages)

    def count_until(self, time: int, most: int | None = None) -> int:
        """How many messages come before the first that is later than the time."""
        if not self._messages or self._times[0] > time:
            return 0
        is_later = self._times[:most] > time
        return int(is_later.argmax()) if is_later.any() else len(is_later)

    def take(self, count: int) -> list[Message]:
        taken, times = self._messages[:count], self._times[:count]
        del self._messages[:count]
        self._times, self.size_bytes = self._times[count:], self.size_bytes - _size(taken)
        self.note_taken(times)
        return taken

    def note_taken(self, times: Micros) -> None:
        if len(times := times[times > EARLIEST][-MIN_NEIGHBOURS:]):
            self._last_taken = int(np.sort(times)[len(times) // 2])

    def next_time(self, after: int) -> int | None:
        """The earliest time of the messages, apart from stray ones and from times up to `after`."""
        times = self._times[self._times > after]
        if not len(times):
            return None
        start = max(self._earliest_run(times) - RUN, 0)
        around = times[start : start + 2 * RUN]
        low = ordinary_range(around[-RUN:], self._tolerance)[0]
        return min(int(ordinary(times[:NEIGHBOURS], self._tolerance).min()), int(around[around >= low].min()))

    def has_run(self, start: int, stop: int) -> bool:
        """Whether most of some consecutive messages have a time in this range, and not just a stray one."""
        is_inside = (self._times >= start) & (self._times < stop)
        if is_inside.sum() < MIN_NEIGHBOURS:
            return False
        return bool(np.convolve(is_inside, np.ones(RUN)).max() > RUN * 3 // 4)

    def waits_for(self, closed_until: int) -> int | None:
        """The time of the first message whose window is open; that of its followers if its own clock seems wrong."""
        place = self.count_until(closed_until)
        if place == len(self):
            return None
        return self._followers_time(place) or int(self._times[place])

    def release_outlier(self, closed_until: int) -> None:
        """Let the first message go unlabelled if its clock seems wrong, and it holds up messages that are ready."""
        if self._messages and self._times[0] > closed_until >= (self._followers_time(0) or closed_until + 1):
            self._times[0] = EARLIEST

    @staticmethod
    def _earliest_run(times: Micros) -> int:
        """Where the consecutive messages with the earliest median start."""
        if len(times) <= RUN:
            return 0
        starts = np.append(np.arange(0, len(times) - RUN, RUN // 2), len(times) - RUN)
        return int(starts[np.sort(times[starts[:, None] + np.arange(RUN)])[:, RUN // 2].argmin()])

    def _followers_time(self, place: int) -> int | None:
        """The median time of the messages after this one, if it is far ahead both of them and of the one before."""
        time, before = self._times[place], self._times[place - 1] if place else EARLIEST
        followers = self._times[place + 1 : place + 1 + NEIGHBOURS]
        followers = followers[followers > EARLIEST]
        if len(followers) < MIN_NEIGHBOURS or time <= max(before, self._last_taken) + self._tolerance:
            return None
        return int(np.median(followers)) if time > ordinary_range(followers, self._tolerance)[1] else None


def _size(messages: list[Message]) -> int:
    return sum(map(len, messages)) + MESSAGE_OVERHEAD_BYTES * len(messages)
