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
    """Consecutive events whose windows hold no outcome of any id."""

    length: int = 0
    counted: int = 0  # all of them, once there are too many for chance

    def after(self, events: LabelledEvents, feed: OutcomeFeed, join: JoinState) -> "SilentRun":
        """`join` is the state before these events."""
        if not events.count:
            return self
        length = self.length + silent if (silent := _n_silent(events, feed, join)) else 0
        return SilentRun(length, length if self.counted or _is_beyond_chance(length, join) else 0)


@dataclass(frozen=True)
class UnmatchedRun:
    """Consecutive events that got no outcome, although outcomes of other ids came."""

    length: int = 0
    is_beyond_chance: bool = False

    def after(self, events: LabelledEvents, feed: OutcomeFeed, join: JoinState) -> "UnmatchedRun":
        """`join` is the state before these events."""
        if not events.count:
            return self
        if events.n_matched:
            return UnmatchedRun()
        length = self.length + events.count - _n_silent(events, feed, join)
        return UnmatchedRun(length, self.is_beyond_chance or _is_beyond_chance(length, join))


def _n_silent(events: LabelledEvents, feed: OutcomeFeed, join: JoinState) -> int:
    is_heard = bool(events.n_matched) or feed.index.holds_any(events.span[0], events.span[1] + join.window)
    # A batch of several partitions may reach from before the last outcome to long after it.
    return int((events.keys.times[events.is_labelled] > feed.clock.newest).sum()) if is_heard else events.count


def _is_beyond_chance(n_without_match: int, join: JoinState) -> bool:
    usual_share = join.n_matched_events / max(join.n_labelled - join.n_in_silence, 1)
    return n_without_match * usual_share >= MISSING_MATCHES


def has_stopped(settings: OutcomeSettings, feed: OutcomeFeed, queues: Iterable[EventQueue]) -> bool:
    """Whether events have come for much longer after the newest outcome than the gaps between outcomes explain."""
    if not feed.is_at_end or feed.clock.newest == EARLIEST:
        return False
    present = now() - settings.wait_micros
    # A full queue of present events has later ones behind it.
    newest_event = max(
        (now() if queue.is_paused and queue.last_time > present else queue.last_time for queue in queues),
        default=EARLIEST,
    )
    return newest_event - feed.clock.newest > longest_usual_gap(feed.recent_times(), settings)
