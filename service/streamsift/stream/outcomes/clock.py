"""Up to when outcomes that have not come are taken not to exist."""

import math
import time

import numpy as np

from streamsift.data.event_labels import Micros
from streamsift.settings.outcomes import OutcomeSettings
from streamsift.stream.outcomes.times import EARLIEST, LATEST, SECOND, now, ordinary

# A producer that has written within the grace, but at most this long ago, is taken to have more to send.
MAX_PAUSE_SECONDS = 10.0
# If the topic could not be watched for this long, Kafka may have been down. Producers then need time to reconnect:
# librdkafka waits up to 10 seconds between attempts.
INTERRUPTION_SECONDS, RECONNECT_SECONDS = 2.0, 15.0
MAX_FRESH_OUTCOMES = 1_000


class OutcomeClock:
    """The worker's clock, or the producer's while that may still be sending outcomes from the past."""

    def __init__(self, settings: OutcomeSettings, newest: int | None) -> None:
        self._waits = settings.on_silence == "wait"
        self.pause_seconds = min(settings.grace_micros / SECOND, MAX_PAUSE_SECONDS)
        self._grace = settings.grace_micros
        self._fresh_times, self._fresh_moments = np.empty(0, np.int64), np.empty(0)
        self._history_from = LATEST  # the earliest time that is being written, if that is further back than the grace
        self._written_at = self._watched_at = time.monotonic()
        self._resumed_at, self._resumed_from, self._last = -math.inf, EARLIEST, EARLIEST
        self.newest = EARLIEST if newest is None else newest  # the time of the latest outcome

    def note_outcomes(self, times: Micros, is_fresh: bool) -> None:
        """`is_fresh`: they have only just been written, whatever their times."""
        self.newest = max(self.newest, min(int(times.max()), now()))
        if not is_fresh:
            return
        self._written_at = time.monotonic()
        kept = self._fresh_moments > self._written_at - self.pause_seconds
        self._fresh_times = np.append(self._fresh_times[kept], times)[-MAX_FRESH_OUTCOMES:]
        moments = np.append(self._fresh_moments[kept], np.full(len(times), self._written_at))
        self._fresh_moments = moments[-MAX_FRESH_OUTCOMES:]
        # History may come in any order, and one wrong clock must neither close windows nor keep them open.
        earliest = int(ordinary(self._fresh_times, self._grace).min())
        self._history_from = earliest if earliest < now() - self._grace - self.pause_seconds * SECOND else LATEST

    def note_old_events(self) -> None:
        """Events from the past have just been written. Their outcomes may be sent next."""
        if time.monotonic() - self._written_at >= self.pause_seconds:
            self._history_from = LATEST
        self._written_at = time.monotonic()

    def note_watching(self) -> None:
        """Call it whenever Kafka has answered."""
        earlier, self._watched_at = self._watched_at, time.monotonic()
        if self._watched_at - earlier > INTERRUPTION_SECONDS:
            self._resumed_at, self._resumed_from = self._watched_at, self._last

    def time(self) -> int:
        if self._waits or self.newest == EARLIEST:
            return self.newest
        quiet, resumed, limits = time.monotonic() - self._written_at, time.monotonic() - self._resumed_at, [now()]
        if quiet < self.pause_seconds:
            limits += [self.newest + int(quiet * SECOND), self._history_from]
        if resumed < RECONNECT_SECONDS:
            limits.append(max(self.newest, self._resumed_from))
        self._last = min(limits)
        return self._last
