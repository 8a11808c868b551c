"""What a worker reports while it runs. Metrics, health routes and live views implement this interface."""

from collections.abc import Mapping

from streamsift.pipeline import BatchResult
from streamsift.update import Update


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

    def conflict(self) -> None:
        """Another worker committed first, so this one merges again."""

    def lag(self, by_partition: Mapping[int, int]) -> None:
        """Messages not yet read, for exactly the partitions that this worker holds."""
