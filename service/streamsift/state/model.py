"""Everything that a model needs to go on."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from streamsift.features.buffer import BufferedEvent
from streamsift.features.schema.definition import Schema
from streamsift.inference.learner import LearnerState
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.update import Update


@dataclass(frozen=True)
class Warmup:
    """The raw events, for as long as their types and scales are not settled."""

    events: tuple[BufferedEvent, ...] = ()
    batch_ends: tuple[int, ...] = ()  # how many events there were after each batch
    n_provisional_rejects: int = 0  # of these events, how many are provisionally counted as rejected
    n_provisional_skips: int = 0  # and how many as skipped


@dataclass(frozen=True)
class State:
    model: str
    epoch: int
    fingerprint: dict[str, str | None]  # the [model] settings that shape the state
    sequence: int = 0
    n_events: int = 0
    n_rejected: int = 0
    n_skipped: int = 0
    offsets: dict[int, int] = field(default_factory=dict)
    source: dict[str, Any] = field(default_factory=dict)  # JSON that identifies the topic that the offsets are of
    settings: dict[str, Any] = field(default_factory=dict)  # what `Selector.from_bytes` goes on with
    warmup: Warmup | None = Warmup()
    schema: Schema | None = None
    learner: LearnerState | None = None
    metrics: PrequentialMetrics = field(default_factory=PrequentialMetrics.empty)
    update: Update | None = None

    @property
    def phase(self) -> Literal["warmup", "online"]:
        return "online" if self.warmup is None else "warmup"

    def in_epoch(self, epoch: int, model: str | None = None) -> "State":
        """The same knowledge under a new epoch, and perhaps a new name."""
        model = model or self.model
        update = self.update.model_copy(update={"epoch": epoch, "model": model}) if self.update else None
        return replace(self, epoch=epoch, model=model, update=update)
