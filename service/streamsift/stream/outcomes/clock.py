"""Up to when outcomes that have not come are taken not to exist."""

import time

from streamsift.settings.outcomes import OutcomeSettings
from streamsift.stream.outcomes.times import EARLIEST, SECOND, now

MAX_PAUSE_SECONDS = 10.0


class OutcomeClock:
    """The worker's clock, or the producer's while that is still sending outcomes from the past."""

    def __init__(self, settings: OutcomeSettings, newest: int | None) -> None:
        self._waits = settings.on_silence == "wait"
        self._pause_seconds = min(settings.grace_micros / SECOND, MAX_PAUSE_SECONDS)
        self._arrived_at = -MAX_PAUSE_SECONDS
        self.newest = EARLIEST if newest is None else newest  # the time of the latest outcome

    def note(self, latest: int, is_fresh: bool) -> None:
        """`is_fresh`: these outcomes have only just been written, whatever their times."""
        self.newest = max(self.newest, min(latest, now()))
        if is_fresh:
            self._arrived_at = time.monotonic()

    def time(self) -> int:
        if self._waits or self.newest == EARLIEST:
            return self.newest
        quiet = time.monotonic() - self._arrived_at
        return min(self.newest + int(quiet * SECOND), now()) if quiet < self._pause_seconds else now()
