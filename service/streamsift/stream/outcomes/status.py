"""What a worker with a join waits for, and how far behind it is."""

from typing import Literal, NamedTuple

from streamsift.errors import quoted
from streamsift.settings import Settings
from streamsift.stream.outcomes.consumer import WindowConsumer
from streamsift.stream.outcomes.feed import OutcomeFeed
from streamsift.stream.outcomes.times import EARLIEST, SECOND, now, shown


class Wait(NamedTuple):
    """What a join waits for, and that in words."""

    cause: Literal["events", "window", "outcome", "reading", "match"]
    text: str


def ready_messages(settings: Settings, consumer: WindowConsumer, feed: OutcomeFeed | None) -> dict[int, int]:
    """By partition, the unread messages whose windows have ended. Of those not yet fetched, it is an estimate that
    takes their times to be spread evenly up to now."""
    outcomes, present = settings.outcomes, now()
    # Where the outcomes themselves are awaited, more workers would not help.
    clock = feed.clock.time() if feed is not None and feed.is_at_end else present
    due, ready = max(clock - outcomes.wait_micros, EARLIEST), {}
    for key, unread in consumer.unread().items():
        queue = consumer.queues[key]
        ready[key] = queue.count_until(due)
        if ready[key] == len(queue):
            last = queue.last_time
            share = (due - last) / max(present - last, 1) if last > EARLIEST else 1.0
            ready[key] += round(unread * max(share, 0.0))
    return ready


def next_close(settings: Settings, consumer: WindowConsumer) -> int | None:
    """When the next event's window closes, by the clock."""
    first = min((queue.first_time for queue in consumer.queues.values() if queue), default=EARLIEST)
    return None if first == EARLIEST else first + settings.outcomes.wait_micros


def first_wait(settings: Settings, feed: OutcomeFeed | None, closes_at: int | None) -> Wait:
    """What a model that has learned nothing waits for."""
    outcomes, topic = settings.outcomes, quoted(settings.outcomes.topic)
    is_empty = feed is not None and feed.is_empty
    if closes_at is None:
        events = quoted(settings.kafka.input_topic)
        return Wait("events", f"Waiting for events in {events}, and for their outcomes in {topic}.")
    if closes_at > now():
        return Wait(
            "window",
            f"Waiting for the first window to close, until {shown(closes_at)}. Each event waits "
            f"{outcomes.window_micros / SECOND:,.10g} seconds for an outcome in {topic}, and "
            f"{outcomes.grace_micros / SECOND:,.10g} more for one that is delayed."
            + (" That topic has no usable outcome so far." if is_empty else ""),
        )
    if is_empty:
        return Wait(
            "outcome",
            f"Waiting for the first usable outcome in {topic}. Without one, every event would be learned as negative. "
            "Check its producer, and outcomes.topic.",
        )
    return Wait(
        "reading",
        f"Waiting until every partition of {topic} has been read past the first window, up to {shown(closes_at)}.",
    )
