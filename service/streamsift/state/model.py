"""Everything that a model needs in order to continue."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from streamsift.change_times import ChangeTimes
from streamsift.features.buffer import BufferedEvent
from streamsift.features.label_runs import LabelRuns
from streamsift.features.schema.definition import Schema
from streamsift.inference.learner import LearnerState
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.quantiles import QuantileSketch
from streamsift.state.drivers import KnownDriver
from streamsift.state.join import JoinState
from streamsift.state.position import SourcePosition
from streamsift.state.screening import ScreeningRound
from streamsift.update import Update


@dataclass(frozen=True)
class Warmup:
    """The raw events, which are buffered until the fields' types and scales are fixed."""

    events: tuple[BufferedEvent, ...] = ()
    batch_ends: tuple[int, ...] = ()  # how many events there were after each batch
    n_provisional_rejects: int = 0  # how many of these events are counted as rejected at present
    n_provisional_skips: int = 0  # and how many as skipped


@dataclass(frozen=True)
class ModelState:
    """What has been learned from the events, and under which settings."""

    fingerprint: dict[str, str | None]  # the [model] settings that must not change under this state
    settings: dict[str, Any] = field(default_factory=dict)  # what `Selector.from_bytes` continues with
    n_events: int = 0
    n_rejected: int = 0
    n_skipped: int = 0
    warmup: Warmup | None = Warmup()
    schema: Schema | None = None
    learner: LearnerState | None = None
    metrics: PrequentialMetrics = field(default_factory=PrequentialMetrics.empty)
    null_model: Quadratic | None = None  # the log-likelihood of an intercept beside the offset, if there is an offset
    anomalies: dict[str, int] = field(default_factory=dict)  # how many change events had each `Anomaly`
    # The fields of a model from format 1, which read wrappers as ordinary objects. They keep their names.
    kept_fields: tuple[str, ...] = ()
    label_runs: LabelRuns | None = None  # None for a Gaussian model, whose estimates do not depend on the order
    n_positives: int | None = None  # None in other families than logistic, and until a model from format 1 has a batch
    quantiles: QuantileSketch | None = None  # of the numeric fields, in the order of their columns
    counted_since: dict[str, int] | None = None  # as in an update
    screening: ScreeningRound | None = None  # None if no step or pair is looked for
    # For each 0/1 term that was added late: the weight of its events since, and the weighted sum of their outcomes.
    late_counts: dict[str, list[float]] | None = None
    drivers: tuple[KnownDriver, ...] | None = None  # None until the first update after the warm-up

    @property
    def phase(self) -> Literal["warmup", "online"]:
        return "online" if self.warmup is None else "warmup"


@dataclass(frozen=True)
class State:
    """What one atomic write stores: the model, its position in the topics, and its last update."""

    name: str
    epoch: int
    model: ModelState
    sequence: int = 0
    position: SourcePosition = field(default_factory=SourcePosition)
    update: Update | None = None
    join: JoinState | None = None  # None unless a worker has read outcomes from a second topic
    change_times: ChangeTimes | None = None  # of the update's changes, where a worker saw them

    @property
    def offsets(self) -> dict[int, int]:
        """The next offset in each partition of the input topic."""
        return self.position.input.offsets

    def in_epoch(self, epoch: int, name: str | None = None) -> "State":
        """The same state under a new epoch, and perhaps a new name."""
        name = name or self.name
        update = self.update.model_copy(update={"epoch": epoch, "model": name}) if self.update else None
        return replace(self, epoch=epoch, name=name, update=update)
