"""The counts of a join in words, for the page and for the terminal."""

from collections.abc import Mapping
from typing import NamedTuple

from streamsift.update_parts import JoinCounts

REASONS = {
    "missing-id": "with no id",
    "bad-id": "with an unusable id",
    "missing-time": "with no time",
    "bad-time": "with an unusable time",
    "future-time": "with a time in the future",
    "bad-label": "with an unusable label",
    "bad-outcome": "whose outcome has an unusable label",
    "before-outcomes": "from before the oldest outcome",
    "late-event": "too far out of order",
}


class JoinCount(NamedTuple):
    """A count, and what it is made of."""

    name: str
    value: int
    note: str


def join_counts(counts: JoinCounts) -> list[JoinCount]:
    return [
        JoinCount("Outcomes", counts.n_outcomes, f"in a window of {counts.window_seconds:,.10g} s"),
        JoinCount("Late outcomes", counts.n_late, "after their window closed"),
        JoinCount("Outcomes with no event", counts.n_without_event, "at least"),
        JoinCount("Unusable outcomes", sum(counts.rejected.values()), _by_reason(counts.rejected)),
        JoinCount("Events with no label", sum(counts.events_left_out.values()), _by_reason(counts.events_left_out)),
    ]


def join_sentence(counts: JoinCounts) -> str:
    parts = [f"{counts.n_late:,} late", f"{counts.n_without_event:,} with no event"]
    text = f"Outcomes: {counts.n_outcomes:,} read, {', '.join(parts)}."
    text += f" Unusable outcomes: {_by_reason(counts.rejected)}." if counts.rejected else ""
    text += f" Events with no label: {_by_reason(counts.events_left_out)}." if counts.events_left_out else ""
    until = counts.labelled_until
    return text + (f" Events are labelled up to {until:%Y-%m-%d %H:%M:%S} UTC." if until else "")


def _by_reason(counts: Mapping[str, int]) -> str:
    ordered = sorted(counts.items(), key=lambda each: -each[1])
    return ", ".join(f"{count:,} {REASONS.get(reason, f'as {reason}')}" for reason, count in ordered)
