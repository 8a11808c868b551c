"""What an offline join has found, as counts and in sentences."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

from streamsift.data.batches import Reject
from streamsift.data.times.clock import spell_time
from streamsift.errors import InputError, quoted
from streamsift.features.outcomes.tables import OutcomeCounts
from streamsift.settings import Settings
from streamsift.update_warning import UpdateWarning

HARDLY_ANY = 0.1
MANY_EARLY = 0.2  # of the outcomes whose id is known
MANY_REJECTED = 0.01
DATE_NUMBERS = (19_000_101 * 10**6, 21_001_231 * 10**6)  # what yyyymmdd gives when it is read as seconds
SMALL_NUMBERS = 10**14  # seconds that would be a time before 1973
IF_COMPLETE = "If no outcome is missing, set outcomes.file_is_complete=true."


@dataclass
class SideCounts:
    """What became of the events, or of the outcomes, when their ids and times were read."""

    noun: str
    usable: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, Reject] = field(default_factory=dict)  # the first of each reason

    def add(self, usable: int, rejects: list[Reject], skipped: Mapping[str, int]) -> None:
        self.usable += usable
        self.rejected.update(reject.reason for reject in rejects)
        self.skipped.update(skipped)
        for reject in rejects:
            self.examples.setdefault(reject.reason, reject)

    @property
    def total(self) -> int:
        return self.usable + self.rejected.total() + self.skipped.total()

    @property
    def example(self) -> str:
        """Of the most frequent reason to reject one."""
        reject = self.examples[self.rejected.most_common(1)[0][0]]
        return f"At {reject.origin}: {reject.message}"

    def left_out(self) -> list[tuple[int, str]]:
        groups = (("rejected", self.rejected), ("skipped", self.skipped))
        return [(count, f"{verb} as {why}") for verb, group in groups for why, count in group.most_common()]

    def checked(self) -> Self:
        if not self.usable:
            cure = self.example if self.rejected else "Check the export that made them."
            why = f": {_parts(self.left_out())}" if self.total else ""
            raise InputError(f"There is no usable {self.noun}{why}. {cure}")
        return self


@dataclass(frozen=True)
class JoinSummary:
    """Times are in microseconds, and each pair of them includes both ends."""

    settings: Settings
    events: SideCounts
    outcomes: SideCounts
    by_timing: OutcomeCounts
    event_times: tuple[int, int]
    outcome_times: tuple[int, int]  # of those in the events' period
    labelled_times: tuple[int, int]  # events outside them are skipped
    n_labelled: int
    n_matched: int  # of the labelled events, those with an outcome
    n_positive: int
    n_bad_outcome: int
    n_open: int  # events whose window ends after the last outcome
    skips_open: bool
    n_before: int
    n_future_events: int
    n_future_outcomes: int
    n_outcomes_in_period: int
    unknown_ids: tuple[str, str]  # an event's and an outcome's
    pair_outside: tuple[str, int, int] | None  # an id, an event's time, and an outcome's that is in no window

    @property
    def n_window_open(self) -> int:
        return self.n_open * self.skips_open + self.n_future_events

    @property
    def rejects_many_outcomes(self) -> bool:
        return self.outcomes.rejected.total() > MANY_REJECTED * self.outcomes.total

    def check(self) -> None:
        """Refuse a join from which a model could only learn that every event is a negative."""
        model = self.settings.model
        if not self.by_timing.in_window:
            if self.pair_outside is None:
                raise InputError(f"No outcome has the id of an event. {self._about_ids()}")
            raise InputError(f"No outcome lies in the window of an event with its id. {self._about_times()}")
        if not self.n_labelled and not self.n_bad_outcome:
            first, last = map(spell_micros, self.outcome_times)
            raise InputError(
                f"The outcomes run from {first} to {last}, and seem to be cut off, so no event's whole window is "
                f"known. Export a longer period, or shorten outcomes.window_seconds. {IF_COMPLETE}"
            )
        if self.n_labelled and not self.n_matched and not self.n_bad_outcome:
            raise InputError(
                f"No event whose whole window is known has an outcome. Export a longer period. {IF_COMPLETE}"
            )
        if not self.n_positive:
            cure = self.outcomes.example if self.n_bad_outcome else "Check --positive (model.positive)."
            raise InputError(f"No event has an outcome whose label {quoted(model.label)} is positive. {cure}")

    def counts(self) -> Iterator[str]:
        """Every record of both sides is in one of these counts."""
        timing, is_binary = self.by_timing, self.settings.model.family == "logistic"
        n_unlabelled = sum(timing) - self.outcomes.usable
        outcomes = [
            (timing.in_window, "in an event's window"),
            (timing.late, "after the window"),
            (timing.early, "before their event"),
            (timing.no_event, "with no event"),
            *((count, why) for count, why in self.outcomes.left_out() if not why.endswith("-label")),
        ]
        unlabelled = f" Rejected for their label: {n_unlabelled:,} of these." * bool(n_unlabelled)
        yield f"{self.outcomes.total:,} outcomes: {_parts(outcomes)}.{unlabelled}"
        events = [
            (self.n_positive, "positive" if is_binary else "with an outcome"),
            (self.n_matched - self.n_positive, "with a negative outcome" if is_binary else "with an outcome of 0"),
            (self.n_labelled - self.n_matched, "with no outcome"),
            (self.n_window_open, "skipped as window-open"),
            (self.n_before, "skipped as before-outcomes"),
            (self.n_bad_outcome, "skipped as bad-outcome"),
            *self.events.left_out(),
        ]
        yield f"{self.events.total:,} events: {_parts(events)}."

    def notes(self) -> Iterator[str]:
        if self.n_open and not self.skips_open and self.settings.outcomes.file_is_complete is None:
            yield (
                f"The last outcome is at {spell_micros(self.outcome_times[1])}, inside the window of "
                f"{self.n_open:,} of the events. They are labelled, since the outcomes do not seem to be cut off. "
                "To skip them, set outcomes.file_is_complete=false."
            )
        time = self.settings.outcomes.event_fields.time
        if self.settings.model.offers("calendar") and not self.settings.outcomes.time_is_feature:
            yield (
                f"The time {quoted(time)} is no feature. To learn from its hour, weekday and month, set "
                "outcomes.time_is_feature=true."
            )

    def warnings(self) -> Iterator[UpdateWarning]:
        timing, is_judged = self.by_timing, self.settings.outcomes.file_is_complete is None
        n_known = sum(timing) - timing.no_event
        if n_known < HARDLY_ANY * self.n_outcomes_in_period:
            yield UpdateWarning(
                code="outcomes-without-event",
                message=f"Only {n_known:,} of {sum(timing):,} outcomes have the id of an event. Unless the events are "
                f"a small sample, nearly all are wrongly negative. {self._about_ids()}",
            )
        if timing.in_window < HARDLY_ANY * n_known or timing.early > MANY_EARLY * n_known:
            yield UpdateWarning(
                code="outcome-times",
                message=f"Of the {n_known:,} outcomes with the id of an event, {timing.early:,} come before it and "
                f"{timing.late:,} after its window. {self._about_times()}",
            )
        if self.rejects_many_outcomes:
            yield UpdateWarning(
                code="outcomes-rejected",
                message=f"{self.outcomes.rejected.total():,} of {self.outcomes.total:,} outcomes are rejected, so too "
                f"few events are positive. {self.outcomes.example}",
            )
        if self.n_open and self.skips_open and is_judged:
            yield UpdateWarning(
                code="outcomes-cut-off",
                message=f"The outcomes seem to be cut off at {spell_micros(self.outcome_times[1])}. Events whose "
                f"window was still open then are skipped ({self.n_open:,}), since too few would be positive. "
                f"{IF_COMPLETE}",
            )
        if self.n_before and is_judged:
            yield UpdateWarning(
                code="events-before-outcomes",
                message=f"The outcomes seem to begin only at {spell_micros(self.outcome_times[0])}. Earlier events are "
                f"skipped ({self.n_before:,}), since too few of them would be positive. {IF_COMPLETE}",
            )
        if self.n_future_events or self.n_future_outcomes:
            yield UpdateWarning(
                code="outcome-times",
                message=f"Times more than a day in the future: {self.n_future_events:,} of the events, which are "
                f"skipped, and {self.n_future_outcomes:,} of the outcomes. Check the clock that wrote them.",
            )
        first, last = self.event_times
        if DATE_NUMBERS[0] <= first and last <= DATE_NUMBERS[1]:
            yield UpdateWarning(
                code="outcome-times",
                message="The times are read as seconds. For dates such as 20240201, set outcomes.time_format=yyyymmdd.",
            )
        elif last < SMALL_NUMBERS and last - first < self.settings.outcomes.window_micros:
            yield UpdateWarning(
                code="outcome-times",
                message=f"The times are read as seconds, so all the events lie within {(last - first) / 1e6:,g} "
                "seconds. If they count days, as a spreadsheet's dates do, or hours, write them as ISO text or as "
                "seconds.",
            )

    def _about_ids(self) -> str:
        names = self.settings.outcomes.event_fields.id, self.settings.outcomes.outcome_fields.id
        event, outcome = (f"{quoted(name)} is {quoted(id_)}" for name, id_ in zip(names, self.unknown_ids, strict=True))
        return f"An event's {event}, and an outcome's {outcome}. Check outcomes.id, and how each side writes it."

    def _about_times(self) -> str:
        assert self.pair_outside is not None
        name, (event, outcome) = self.pair_outside[0], map(spell_micros, self.pair_outside[1:])
        return (
            f"The id {quoted(name)} has an event at {event} and an outcome at {outcome}. "
            "Check outcomes.window_seconds and outcomes.time. A time with no zone is read in model.time_zone."
        )


def _parts(counts: list[tuple[int, str]]) -> str:
    return ", ".join(f"{count:,} {words}" for count, words in counts if count)


def spell_micros(micros: int) -> str:
    return f"{spell_time(micros / 1e6).replace('T', ' ')} UTC"
