"""What the reader of an update should know about its labels."""

from collections.abc import Iterator, Mapping

from streamsift.errors import quoted
from streamsift.settings import Settings
from streamsift.state.join import JoinState
from streamsift.stream.kafka.topics import TopicRetention
from streamsift.stream.outcomes.times import SECOND, shown
from streamsift.update_warning import UpdateWarning

# Below this share, a count is shown without a warning.
NOTABLE_SHARE = 0.01
MIN_OUTCOMES = 20
# An event is read a window after it was written. The rest is the time that workers may be down or behind.
RETENTION_WINDOWS = 2
CURE_SILENCE = 'Check the producer. To wait for outcomes instead, set outcomes.on_silence="wait".'


def count_warnings(join: JoinState, is_silent: bool) -> Iterator[UpdateWarning]:
    """`is_silent`: the newest events are among those with no outcome in their windows."""
    if join.n_in_silence and (is_silent or join.n_in_silence >= NOTABLE_SHARE * join.n_labelled):
        yield UpdateWarning(
            code="outcomes-silent",
            message=f"{join.n_in_silence:,} events were learned as negative while no outcome at all came. If the "
            f"producer had stopped, those labels are wrong. {CURE_SILENCE}",
        )
    if join.n_late > NOTABLE_SHARE * join.n_outcomes:
        yield UpdateWarning(
            code="late-outcomes",
            message=f"{join.n_late:,} of {join.n_outcomes:,} outcomes came after a window that holds their time was "
            "closed, so their events may have been learned as negative. Raise outcomes.grace_seconds. If they are "
            "history, run `streamsift state reset` now that the outcomes are in their topic.",
        )
    if join.n_without_event > max(join.n_matched_outcomes, MIN_OUTCOMES):
        yield UpdateWarning(
            code="outcomes-without-event",
            message=f"{join.n_without_event:,} outcomes belong to no event, and only {join.n_matched_outcomes:,} to "
            "one. If most should, check outcomes.id, and whether outcomes.window_seconds is long enough.",
        )
    if (rejected := sum(join.rejected.values())) > NOTABLE_SHARE * join.n_outcomes:
        commonest = max(join.rejected, key=join.rejected.__getitem__)
        yield UpdateWarning(
            code="outcomes-rejected",
            message=f"{rejected:,} outcomes are unusable, most often for {commonest}, "
            "so their events may have been learned as negative. The dead letters give each cause.",
        )
    if (before := join.events_left_out.get("before-outcomes", 0)) > NOTABLE_SHARE * join.n_labelled:
        yield UpdateWarning(
            code="events-before-outcomes",
            message=f"{before:,} events are skipped, since they are older than the oldest outcomes that the topic "
            "holds. If outcomes were deleted, keep them for at least as long as events.",
        )
    if (late := join.events_left_out.get("late-event", 0)) > NOTABLE_SHARE * join.n_labelled:
        yield UpdateWarning(
            code="late-events",
            message=f"{late:,} events are skipped, since they came so far out of order that their outcomes had left "
            "memory. Raise outcomes.grace_seconds.",
        )


def unmatched_warning(n_events: int, event_id: str, outcome_id: str | None) -> UpdateWarning:
    return UpdateWarning(
        code="ids-stopped-matching",
        message=f"The last {n_events:,} events were all learned as negative, although outcomes keep coming. An event "
        f"has the id {quoted(event_id)}, and an outcome has {quoted(outcome_id or '')}. Check whether a producer has "
        "changed its ids or its clock.",
    )


def retention_warnings(settings: Settings, retentions: Mapping[str, TopicRetention]) -> Iterator[UpdateWarning]:
    wait = settings.outcomes.wait_micros / SECOND
    for topic, retention in retentions.items():
        if retention.seconds is not None and retention.seconds < RETENTION_WINDOWS * wait:
            yield UpdateWarning(
                code="retention-too-short",
                message=f"The topic {quoted(topic)} has a retention of {retention.seconds:,.0f} seconds, and an event "
                f"waits {wait:,.0f} for its label, so Kafka may delete messages that are still needed. Raise its "
                f"retention.ms to at least {RETENTION_WINDOWS * wait * 1_000:.0f}, or join upstream.",
            )
        elif retention.compacted_after is not None and retention.compacted_after < RETENTION_WINDOWS * wait:
            yield UpdateWarning(
                code="topic-compacted",
                message=f"The topic {quoted(topic)} is compacted, so of several messages with one key Kafka may delete "
                f"all but the last while they are still needed. Raise its min.compaction.lag.ms to at least "
                f"{RETENTION_WINDOWS * wait * 1_000:.0f}.",
            )


def stopped_warning(settings: Settings, newest_outcome: int) -> UpdateWarning:
    outcomes = settings.outcomes
    effect = (
        "Those events wait until outcomes come again. Check the producer."
        if outcomes.on_silence == "wait"
        else f"They are learned as negative as their windows close. {CURE_SILENCE}"
    )
    return UpdateWarning(
        code="outcomes-stopped",
        message=f"The newest outcome in {quoted(outcomes.topic)} is from {shown(newest_outcome)}, and events have gone "
        f"on since. {effect}",
    )
