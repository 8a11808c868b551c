"""What a commit adds to the join's stored counts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from streamsift.pipeline import BatchResult
from streamsift.state.join import JoinState
from streamsift.stream.outcomes.feed import OutcomeFeed
from streamsift.stream.outcomes.labeller import LabelledEvents
from streamsift.stream.outcomes.times import EARLIEST, SECOND, moment
from streamsift.stream.outcomes.uncounted import NewOutcomes
from streamsift.update_parts import JoinCounts

SKIPS = ("before-outcomes", "late-event", "bad-outcome")
REJECTIONS = ("missing-id", "bad-id", "missing-time", "future-time")


def with_outcomes(join: JoinState, new: NewOutcomes, feed: OutcomeFeed) -> JoinState:
    counted = {key: max(offset, join.counted_offsets.get(key, 0)) for key, offset in feed.positions.items()}
    return replace(
        join,
        counted_offsets=join.counted_offsets | counted,
        newest_outcome=max(feed.clock.newest, join.newest_outcome or EARLIEST),
        n_outcomes=join.n_outcomes + new.n_outcomes,
        n_late=join.n_late + new.n_late,
        rejected=dict(Counter(join.rejected) + new.rejected),
    )


def with_events(join: JoinState, events: LabelledEvents, result: BatchResult, time_field: str | None) -> JoinState:
    left_out = Counter({reason: result.skipped.get(reason, 0) for reason in SKIPS})
    left_out.update(
        reject.reason
        for reject in result.rejects
        if reject.reason in REJECTIONS or (reject.reason == "bad-time" and reject.field == time_field)
    )
    return replace(
        join,
        labelled_until=max(events.span[1], join.labelled_until or EARLIEST) if events.count else join.labelled_until,
        n_labelled=join.n_labelled + events.count,
        n_matched_events=join.n_matched_events + events.n_matched,
        n_matched_outcomes=join.n_matched_outcomes + events.matches.n_new_outcomes,
        events_left_out=dict(Counter(join.events_left_out) + left_out),
    )


def count_without_event(join: JoinState, feed: OutcomeFeed, next_event_times: Mapping[int, int]) -> int:
    """The outcomes, less the matched ones, less those that an event may still match.

    A lower bound where workers share the events: this one does not know which outcomes the others have matched, and so
    takes them for open. It is exact once every partition has passed them, unless an id's events go to several workers.
    """
    passed = min(*next_event_times.values(), feed.closed_until + 1)
    if passed < feed.index.floor:
        return 0
    read = join.n_outcomes + feed.uncounted.since(join.counted_offsets).n_outcomes
    unread = sum(max(join.counted_offsets.get(key, 0) - offset, 0) for key, offset in feed.positions.items())
    return max(read - unread - join.n_matched_outcomes - feed.index.count_unmatched(passed), 0)


def with_count_without_event(join: JoinState, count: int) -> JoinState:
    """Each count is a lower bound, so the highest holds, unless events have come for those outcomes after all."""
    most = max(join.n_outcomes - join.n_matched_outcomes, 0)
    return replace(join, n_without_event=min(max(count, join.n_without_event), most))


def published(join: JoinState) -> JoinCounts:
    return JoinCounts(
        window_seconds=join.window / SECOND,
        labelled_until=None if join.labelled_until is None else moment(join.labelled_until),
        n_outcomes=join.n_outcomes,
        n_late=join.n_late,
        n_without_event=join.n_without_event,
        n_events_in_silence=join.n_in_silence,
        rejected=join.rejected,
        events_left_out=join.events_left_out,
    )
