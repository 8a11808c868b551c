"""How far a worker's events have come in time. It decides which outcomes are read, and which are kept."""

import time

from streamsift.settings.outcomes import OutcomeSettings
from streamsift.stream.outcomes.consumer import WindowConsumer
from streamsift.stream.outcomes.times import EARLIEST, LATEST

# History that is still being sent has pauses. Only after this long is the next event taken to be a present one.
DRAINED_SECONDS = 30.0


class EventProgress:
    """`next_times` has the time of each partition's next event, or LATEST for a partition with none."""

    def __init__(self, settings: OutcomeSettings, consumer: WindowConsumer) -> None:
        self._consumer = consumer
        self._disorder = max(settings.grace_micros, settings.window_micros // 10)
        self._earliest: int | None = None
        self._seen_at = time.monotonic()
        self.next_times: dict[int, int] = {}

    @property
    def needed_from(self) -> int | None:
        """The earliest event time to be ready for. None before any is known."""
        return None if self._earliest is None else self._earliest - self._disorder

    def look(self, complete_from: int, labelled_until: int | None) -> None:
        """Events before `complete_from` cannot be labelled, so they need no outcomes."""
        consumer, unheard, times = self._consumer, self._consumer.unheard(), {}
        for key, queue in consumer.queues.items():
            if (found := queue.next_time(complete_from - 1)) is not None:
                times[key] = found
            elif not queue and key not in unheard:
                times[key] = LATEST
            elif (known := max(queue.last_taken, complete_from)) > EARLIEST + 1:
                times[key] = known
        self.next_times = times
        if (earliest := min(times.values(), default=LATEST)) < LATEST:
            self._earliest, self._seen_at = earliest, time.monotonic()
        elif self._earliest is None:
            self._earliest = labelled_until
        elif time.monotonic() - self._seen_at > DRAINED_SECONDS:
            self._earliest = max(self._earliest, consumer.closed_until)

    def waited_for(self) -> int:
        """The time of the earliest event that still waits for its window, or will be read next."""
        closed_until = self._consumer.closed_until
        unheard = self._consumer.unheard()
        queues = (queue for key, queue in self._consumer.queues.items() if queue or key in unheard)
        times = (queue.waits_for(closed_until) or queue.last_time for queue in queues)
        return max(min((each for each in times if each > EARLIEST), default=EARLIEST), self._earliest or EARLIEST)

    def has_many(self, start: int, stop: int) -> bool:
        """Whether a partition has events between these times, and not just a stray one."""
        return any(queue.has_run(start, stop) for queue in self._consumer.queues.values())
