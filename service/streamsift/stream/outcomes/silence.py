"""Notices that outcomes have stopped, while events go on: as it happens, and in the events that are labelled."""

from collections.abc import Iterable
from dataclasses import dataclass

from streamsift.settings.outcomes import OutcomeSettings
from streamsift.state.join import JoinState
from streamsift.stream.outcomes.event_queue import EventQueue
from streamsift.stream.outcomes.feed import OutcomeFeed
from streamsift.stream.outcomes.labeller import LabelledEvents
from streamsift.stream.outcomes.times import EARLIEST, longest_usual_gap, now

# Chance leaves out this many matches once in 500 million times.
MISSING_MATCHES = 20


@dataclass(frozen=True)
class SilentRun:
    """Consecutive events whose windows hold no outcome of any id, and those that got none although outcomes came."""

    length: int = 0
    counted: int = 0  # all of them, once there are too many for chance
    n_unmatched: int = 0
    has_stopped_matching: bool = False  # too many got none for chance, although outcomes come

    def after(self, events: LabelledEvents, feed: OutcomeFeed, join: JoinState) -> "SilentRun":
        """`join` is the state before these events."""
        if not events.count:
            return self
        usual_share = join.n_matched_events / max(join.n_labelled - join.n_in_silence, 1)
        is_heard = bool(events.n_matched) or feed.index.holds_any(events.span[0], events.span[1] + join.window)
        # A batch of several partitions may reach from before the last outcome to long after it.
        silent = int((events.keys.times[events.is_labelled] > feed.clock.newest).sum()) if is_heard else events.count
        length = self.length + silent if silent else 0
        counted = length if length and (self.counted or length * usual_share >= MISSING_MATCHES) else 0
        n_unmatched = 0 if events.n_matched else self.n_unmatched + events.count - silent
        has_stopped_matching = self.has_stopped_matching or n_unmatched * usual_share >= MISSING_MATCHES
        return SilentRun(length, counted, n_unmatched, has_stopped_matching and not events.n_matched)


def has_stopped(settings: OutcomeSettings, feed: OutcomeFeed, queues: Iterable[EventQueue]) -> bool:
    """Whether events have come for much longer after the newest outcome than the gaps between outcomes explain."""
    if not feed.is_at_end or feed.clock.newest == EARLIEST:
        return False
    present = now() - settings.window_micros - settings.grace_micros
    # A full queue of present events has later ones behind it.
    newest_event = max(
        (now() if queue.is_paused and queue.last_time > present else queue.last_time for queue in queues),
        default=EARLIEST,
    )
    return newest_event - feed.clock.newest > longest_usual_gap(feed.recent_times(), settings)
