"""What is known of a running worker: its health, its throughput, and the model's history."""

import time
from collections import deque
from collections.abc import Callable, Mapping

from streamsift.change_times import ChangeTimes
from streamsift.monitor.history import History
from streamsift.observer import JoinStatus, Observer
from streamsift.settings import Settings
from streamsift.update import Update

RATE_WINDOW_SECONDS = 10.0
RATE_SAMPLE_SECONDS = 0.5


class WorkerStatus(Observer):
    """A worker's health and history. Its thread only replaces references; readers on other threads compute."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self.settings = settings
        self.history = History()
        self.state_bytes = 0
        self.changed_at: ChangeTimes = {}
        self.lags: Mapping[int, int] = {}
        self.join_status: JoinStatus | None = None
        self._clock = clock
        self._last_beat = clock()
        self._waiting: str | None = "The worker is starting."
        self._counts: deque[tuple[float, int]] = deque(maxlen=round(RATE_WINDOW_SECONDS / RATE_SAMPLE_SECONDS))

    def beat(self) -> None:
        self._last_beat = self._clock()
        self._sample_count()

    def waiting(self, reason: str | None) -> None:
        self._waiting = reason

    def newest(self, update: Update, state_bytes: int) -> None:
        before = self.history.newest
        self.history.add(update)
        if self.history.newest is update:
            self.state_bytes = state_bytes
            if before is not None and before.epoch != update.epoch:
                self._counts.clear()
            self._sample_count()

    def change_times(self, times: ChangeTimes) -> None:
        self.changed_at = times

    def lag(self, by_partition: Mapping[int, int]) -> None:
        self.lags = dict(by_partition)

    def join(self, status: JoinStatus) -> None:
        self.join_status = status

    def why_stuck(self) -> str | None:
        silence = self._clock() - self._last_beat
        if silence <= self.settings.http.stuck_after_seconds:
            return None
        return (
            f"The worker's loop has not gone round for {silence:.0f} seconds. "
            "Restart it; if a batch really takes this long, raise http.stuck_after_seconds."
        )

    def why_not_ready(self) -> str | None:
        return self.why_stuck() or self._waiting

    def events_per_second(self) -> float | None:
        """The throughput of the whole model, all its workers together, over about the last ten seconds."""
        now, newest = self._clock(), self.history.newest
        counts = self._counts.copy()
        if newest is None or not counts:
            return None
        since, count = next((sample for sample in counts if now - sample[0] <= RATE_WINDOW_SECONDS), counts[-1])
        # The count can fall: in the warm-up it is provisional.
        return max(newest.n_events - count, 0) / (now - since) if now > since else None

    def _sample_count(self) -> None:
        now, newest = self._clock(), self.history.newest
        if newest is not None and (not self._counts or now - self._counts[-1][0] >= RATE_SAMPLE_SECONDS):
            self._counts.append((now, newest.n_events))
