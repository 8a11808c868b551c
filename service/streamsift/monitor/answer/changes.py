"""An update's changes in words."""

from dataclasses import dataclass
from datetime import datetime

from streamsift.change_times import ChangeTimes
from streamsift.monitor.figures import counted, significant
from streamsift.update import Update
from streamsift.update_parts import DriverChange


@dataclass(frozen=True, slots=True)
class ChangeSentence:
    """What changed and when. Users' text in `subject` is raw."""

    subject: str
    claim: str
    place: str  # in the stream
    time: datetime | None


def change_sentences(update: Update, times: ChangeTimes) -> list[ChangeSentence]:
    """The newest first."""
    return [
        ChangeSentence(
            _subject(change), _claim(change), f"after {counted(change.n_events, 'event')}", times.get(change.sequence)
        )
        for change in reversed(update.changes)
    ]


def _subject(change: DriverChange) -> str:
    return change.column or ("one of " if len(change.fields) > 1 else "") + ", ".join(change.fields)


def _claim(change: DriverChange) -> str:
    if change.before is None or change.after is None:
        return {"entered": "entered the drivers", "left": "left the drivers"}.get(change.kind, change.kind)
    return f"moved, from a coefficient of {significant(change.before, 3)} to {significant(change.after, 3)}"
