"""Backoff through an outage, and what the observer is told of it."""

import random
import time

from streamsift.observer import Observer
from streamsift.stream.logs import log

FIRST_DELAY_SECONDS, MAX_DELAY_SECONDS = 0.1, 3.0
# A fault may show only some steps after a retry has begun. Until then, the worker must not report that it is ready.
CONFIRMATION_SECONDS = 1.0
REPEAT_SECONDS = 30.0


class Backoff:
    """Exponential backoff with jitter. It logs the outage and reports it to the observer."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._delay = 0.0  # of the last wait; zero outside an outage
        self._retry_at = 0.0
        self._logged_at = 0.0

    @property
    def is_waiting(self) -> bool:
        return time.monotonic() < self._retry_at

    def failed(self, reason: str) -> None:
        self._report(reason)
        self._delay = min(max(2 * self._delay, FIRST_DELAY_SECONDS), MAX_DELAY_SECONDS)
        self._retry_at = time.monotonic() + self._delay * random.uniform(0.5, 1.0)

    def unresolved(self, reason: str) -> None:
        """The loop has run once with no failure, but nothing shows yet that this earlier failure has ended."""
        self._report(reason)
        self._delay = self._delay or FIRST_DELAY_SECONDS

    def succeeded(self, obstacle: str | None) -> None:
        """The loop has run once with no failure. An `obstacle` is any other reason why the worker is not ready."""
        if self._delay and time.monotonic() < self._retry_at + CONFIRMATION_SECONDS:
            return
        if self._delay and obstacle is None:
            log.info("The wait is over.")
            self._delay = 0.0
        self._observer.waiting(obstacle)

    def _report(self, reason: str) -> None:
        now = time.monotonic()
        if not self._delay or now - self._logged_at > REPEAT_SECONDS:
            log.warning(f"Waiting. {reason}")
            self._logged_at = now
        self._observer.waiting(reason)
