"""The join of events and outcomes that are all at hand, in any order, as in two files or two data frames."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from streamsift.arrays import Mask
from streamsift.data.batches import Batch, Reject, TableBatch
from streamsift.data.event_labels import EventLabels, JoinKeys
from streamsift.data.row_status import Skip
from streamsift.errors import InputError
from streamsift.features.outcomes.coverage import coverage_of
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.outcomes.reader import OutcomeReader
from streamsift.features.outcomes.summary import JoinSummary, SideCounts
from streamsift.features.outcomes.tables import JoinTables, Table
from streamsift.settings import Settings

NEVER = 2**62
FAR_AHEAD_SECONDS = 86_400  # of the clock; more than any time zone explains
# A file in which this many records have failed, and none has passed, is set up wrongly.
MAX_FIRST_REJECTS = 50_000


@dataclass(frozen=True)
class OfflineJoin:
    """Labels any of the events that were joined."""

    summary: JoinSummary
    _tables: JoinTables

    def labels(self, keys: JoinKeys) -> EventLabels:
        start, end = self.summary.labelled_times
        skipped: dict[Skip, Mask] = {"window-open": keys.times > end, "before-outcomes": keys.times < start}
        return EventLabels(self._tables.labels(keys), skipped)


def require_join_fields(settings: Settings, source: str) -> None:
    """`source` names what has no message keys or timestamps: "a file"."""
    outcomes = settings.outcomes
    sides = (outcomes.event_fields, outcomes.outcome_fields)
    lacking = [name for name in ("id", "time") if any(getattr(side, name) is None for side in sides)]
    if lacking or not outcomes.is_on:
        wanted = {"id": "outcomes.id=FIELD", "time": "outcomes.time=FIELD"}
        names = [wanted[name] for name in lacking] + ["outcomes.window_seconds=SECONDS"] * (not outcomes.is_on)
        raise InputError(
            "A join with outcomes needs the fields that hold the id and the time, since "
            f"{source} has no message keys or timestamps, and the window's length. Set {', '.join(names)}."
        )


@contextmanager
def offline_join(
    settings: Settings, events: Iterable[Batch], outcomes: Iterable[Batch], on_rejects: Callable[[list[Reject]], None]
) -> Iterator[OfflineJoin]:
    """Reads the outcomes and then the events, once each. `on_rejects` gets the outcomes that cannot be used."""
    with closing(JoinTables(settings.outcomes.window_micros)) as tables:
        outcome_counts = _add_outcomes(tables, OutcomeReader(settings), outcomes, on_rejects)
        event_counts = _add_events(tables, JoinKeyReader(settings, "event"), events)
        tables.join()
        yield OfflineJoin(_summarise(tables, settings, event_counts, outcome_counts), tables)


def _add_outcomes(
    tables: JoinTables, reader: OutcomeReader, batches: Iterable[Batch], on_rejects: Callable[[list[Reject]], None]
) -> SideCounts:
    counts = SideCounts("outcome")
    for outcomes in map(reader.read, batches):
        tables.add_outcomes(outcomes.keys, outcomes.labels)
        counts.add(outcomes.n_usable, outcomes.rejects, outcomes.skipped)
        if not counts.usable and counts.rejected.total() >= MAX_FIRST_REJECTS:
            break
        on_rejects(outcomes.rejects)
    return counts.checked()


def _add_events(tables: JoinTables, reader: JoinKeyReader, batches: Iterable[Batch]) -> SideCounts:
    counts = SideCounts("event")
    for batch in batches:
        decoded, keys = reader.read(batch)
        tables.add_events(keys)
        rejects = [*(batch.rejects if isinstance(batch, TableBatch) else ()), *decoded.status.rejects]
        counts.add(len(keys), rejects, decoded.status.skipped)
        if not counts.usable and counts.rejected.total() >= MAX_FIRST_REJECTS:
            break
    return counts.checked()


def _summarise(tables: JoinTables, settings: Settings, events: SideCounts, outcomes: SideCounts) -> JoinSummary:
    window, is_complete = settings.outcomes.window_micros, settings.outcomes.file_is_complete
    horizon = round((time.time() + FAR_AHEAD_SECONDS) * 1e6)
    if 2 * _count(tables, "events", -NEVER, horizon) <= events.usable:
        horizon = NEVER  # The data are made up, or count from another epoch.
    _, first_event, last_event = tables.span("events", -NEVER, horizon)
    coverage = coverage_of(tables, window, first_event, last_event, horizon)
    lacks_earlier, lacks_later = coverage[2:] if is_complete is None else (not is_complete,) * 2
    # Unless the times are made up, no file can hold the outcomes that are yet to come.
    lacks_later |= is_complete is None and max(coverage.last, last_event) <= time.time() * 1e6 < last_event + window
    start, end = coverage.first if lacks_earlier else -NEVER, coverage.last - window if lacks_later else horizon
    counts = tables.outcome_counts()
    n_labelled, (n_matched, n_positive, n_bad) = _count(tables, "events", start, end), tables.label_counts(start, end)
    return JoinSummary(
        settings=settings,
        events=events,
        outcomes=outcomes,
        by_timing=counts,
        outcome_times=(coverage.first, coverage.last),
        labelled_times=(start, end),
        n_labelled=n_labelled - n_bad,
        n_matched=n_matched - n_bad,
        n_positive=n_positive,
        n_bad_outcome=n_bad,
        n_open=_count(tables, "events", coverage.last - window + 1, horizon),
        skips_open=lacks_later,
        n_before=_count(tables, "events", -NEVER, min(start - 1, end)),
        n_future_events=_count(tables, "events", horizon + 1, NEVER),
        n_future_outcomes=_count(tables, "outcomes", horizon + 1, NEVER),
        n_outcomes_in_period=_count(tables, "outcomes", first_event, last_event + window),
        event_times=(first_event, last_event),
        unknown_ids=(tables.unknown_id("events", "outcomes"), tables.unknown_id("outcomes", "events")),
        pair_outside=tables.pair_outside_window() if counts.late or counts.early else None,
    )


def _count(tables: JoinTables, table: Table, start: int, end: int) -> int:
    return tables.span(table, start, end)[0]
