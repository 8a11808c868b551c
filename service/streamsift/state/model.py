"""Everything that a model needs to go on."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from streamsift.events.kept import Kept
from streamsift.events.schema import Schema
from streamsift.inference.learner import Knowledge
from streamsift.inference.scorecard import Scorecard
from streamsift.update import Update


@dataclass(frozen=True)
class Warmup:
    """The raw events, for as long as their types and scales are not settled."""

    events: tuple[Kept, ...] = ()
    batch_ends: tuple[int, ...] = ()  # how many events there were after each batch
    n_doubtful: int = 0  # of these events, how many are provisionally counted as rejected
    n_passed_over: int = 0  # and how many as skipped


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
    knowledge: Knowledge | None = None
    scorecard: Scorecard = field(default_factory=Scorecard.empty)
    update: Update | None = None

    @property
    def phase(self) -> Literal["warmup", "online"]:
        return "online" if self.warmup is None else "warmup"

    def in_epoch(self, epoch: int, model: str | None = None) -> "State":
        """The same knowledge under a new epoch, and perhaps a new name."""
        model = model or self.model
        update = self.update.model_copy(update={"epoch": epoch, "model": model}) if self.update else None
        return replace(self, epoch=epoch, model=model, update=update)
