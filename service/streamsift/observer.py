"""What a worker reports while it runs. Metrics, health routes and live views implement this interface."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from streamsift.change_times import ChangeTimes
from streamsift.pipeline import BatchResult
from streamsift.update import Update
from streamsift.update_warning import UpdateWarning


@dataclass(frozen=True)
class JoinStatus:
    """What a worker that learns from two topics is doing at present."""

    waiting_for: str | None  # in words, until the first event is labelled, or while the topic has no outcome
    warnings: Sequence[UpdateWarning]
    next_close: float | None  # when the next event's window closes, in seconds since 1970
    waiting_messages: Mapping[int, int]  # by partition: those whose windows are open
    n_indexed: int  # outcomes in memory
    silence_seconds: float | None  # the age of the newest outcome, if the topic is read to its end
    retention_seconds: Mapping[str, float]  # by topic, where the broker gives a limit
    wait_seconds: float  # the window and the grace


class Observer:
    """Does nothing; subclasses override what they need. Calls come from the worker's thread and must be quick."""

    def beat(self) -> None:
        """The loop has run once more. It runs at least about once a second, also while it waits for a server."""

    def waiting(self, reason: str | None) -> None:
        """Why the worker cannot work at present, free of secrets; None once it can."""

    def committed(self, result: BatchResult, seconds: Mapping[str, float], state_bytes: int) -> None:
        """This worker committed a batch. `seconds` holds the time of each stage."""

    def newest(self, update: Update, state_bytes: int) -> None:
        """The newest update known: this worker's own, another's, or the stored one at the start."""

    def change_times(self, times: ChangeTimes) -> None:
        """When the changes in the newest update were first seen. It is called before `newest`."""

    def conflict(self) -> None:
        """Another worker committed first, so this one merges again."""

    def lag(self, by_partition: Mapping[int, int]) -> None:
        """Messages not yet read, for exactly the partitions that this worker holds. In a join, only ready ones."""

    def join(self, status: JoinStatus) -> None:
        """Called about twice a second, if the worker reads outcomes from a second topic."""
