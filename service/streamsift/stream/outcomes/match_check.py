"""Whether the ids of the two topics match at all. A model learns nothing until they are seen to."""

from streamsift.errors import InputError, quoted
from streamsift.settings import Settings
from streamsift.stream.outcomes.feed import OutcomeFeed
from streamsift.stream.outcomes.labeller import LabelledEvents
from streamsift.stream.outcomes.times import EARLIEST, LATEST, SECOND

# Where outcomes outnumber events, only this share of the events is expected to have one.
MAX_POSITIVE_SHARE = 0.2
# How many matches it takes to be sure of a share, and how many must be missing for "none match".
SURE_MATCHES, MIN_MISSING = 8, 20


class MatchCheck:
    """Compares the matches so far with those that there would be if each outcome had an event."""

    def __init__(self, settings: Settings, share_of_events: float) -> None:
        self._settings, self._share_of_events = settings, share_of_events
        self._least_share = settings.outcomes.min_match_share
        self._counted_until = EARLIEST
        self._span = LATEST, EARLIEST
        self._n_outcomes = 0
        self._event_id = ""
        self._offset: tuple[str, int] | None = None  # an id on both sides, and how long after its event its outcome is
        self.n_events = self.n_matched = 0

    def add(self, events: LabelledEvents, feed: OutcomeFeed) -> None:
        start, end = events.span
        self.n_events, self.n_matched = self.n_events + events.count, self.n_matched + events.n_matched
        self._span, self._event_id = (min(start, self._span[0]), max(end, self._span[1])), events.keys.ids[-1]
        until = end + self._settings.outcomes.window_micros
        self._n_outcomes += feed.index.count(max(start, self._counted_until + 1), until)
        self._counted_until = max(self._counted_until, until)
        if not events.n_matched and (found := feed.index.time_of(events.keys.ids)):
            self._offset = events.keys.ids[found[0]], found[1] - int(events.keys.times[found[0]])

    def passes(self, feed: OutcomeFeed, n_unread: int, is_all: bool) -> bool:
        """False while it cannot tell. `is_all`: no further event's window is closed."""
        matched, expected = self.n_matched, self._expected(n_unread)
        is_enough = matched > 0 and matched >= self._least_share * expected
        if not self._least_share or (is_enough and (is_all or matched >= min(SURE_MATCHES, expected / 4))):
            return True
        is_sure = self._least_share * expected >= SURE_MATCHES or (is_all and expected >= MIN_MISSING)
        if is_sure and not is_enough:
            raise InputError(
                f"Hardly any ids match: {self.describe(feed)} Nothing was learned or consumed. If so few events really "
                "have an outcome, set outcomes.min_match_share=0."
            )
        return False

    def describe(self, feed: OutcomeFeed) -> str:
        outcomes, topic = self._settings.outcomes, self._settings.kafka.input_topic
        counts = (
            f"{self.n_matched:,} of {self.n_events:,} events in {quoted(topic)} have an outcome, and "
            f"{quoted(outcomes.topic)} has {self._n_outcomes:,} outcomes in their windows."
        )
        ids = f"An event has the id {quoted(self._event_id)}, and an outcome has {quoted(feed.example_id or '')}."
        if self._offset is None:
            return f"{counts} {ids} Check outcomes.id; without it, the id is the message's key."
        name, offset = self._offset
        return (
            f"{counts} {ids} The id {quoted(name)} is on both sides, but its outcome is {abs(offset) / SECOND:,.0f} "
            f"seconds {'before' if offset < 0 else 'after'} its event. Check outcomes.window_seconds, outcomes.time "
            "and model.time_zone."
        )

    def _expected(self, n_unread: int) -> float:
        """The windows reach further than the events, so only a part of their outcomes is due to these events.

        That part goes by time. Where events come in a burst, their share of all the events is more.
        """
        length = self._span[1] - self._span[0]
        by_time = length / (length + self._settings.outcomes.window_micros)
        part = max(by_time, self.n_events / (self.n_events + n_unread))
        return min(self._n_outcomes * self._share_of_events * part, MAX_POSITIVE_SHARE * self.n_events)
