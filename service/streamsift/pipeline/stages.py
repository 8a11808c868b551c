"""What the two halves of a batch's way hand on."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from streamsift.data.batches import Batch, Reject
from streamsift.errors import InputError
from streamsift.features.buffer import BufferedEvent
from streamsift.features.schema.definition import Schema
from streamsift.inference.learner import BatchStatistics, LearnerState
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.state import State
from streamsift.update import Update


@dataclass(frozen=True)
class BatchResult:
    """The outcome of a batch.

    `update` is None while a new model has accepted no event. Then nothing may be committed, and the step is passed
    along with the next batch, so that its rejects are not lost.
    """

    state: State
    update: Update | None
    rejects: list[Reject]  # final; at the warm-up's end they include events of earlier batches
    provisional_rejects: list[Reject]  # kept events that would be rejected if the warm-up ended now
    skipped: dict[str, int]
    accepted: int
    seconds: dict[str, float]


@dataclass(frozen=True)
class SummarisedBatch:
    """An online batch, reduced to what adds up."""

    schema: Schema
    learner: LearnerState  # the state's, grown to this schema
    n_events: int = 0
    summary: BatchStatistics | None = None
    metrics: PrequentialMetrics | None = None


@dataclass(frozen=True)
class Prepared:
    """A batch after the work that workers do side by side."""

    batch: Batch
    unaccepted: BatchResult | None
    state: State  # the one that it was prepared on
    content: SummarisedBatch | list[BufferedEvent]
    rejects: list[Reject]
    skipped: Counter[str]
    seconds: dict[str, float]


@dataclass(frozen=True)
class Stopwatch:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - start


def nothing_accepted(step: BatchResult) -> InputError:
    """Why a model has no event to start from."""
    rejects = [*step.rejects, *step.provisional_rejects]
    if not rejects:
        skips = ", ".join(f"{count:,} as {reason}" for reason, count in step.skipped.items())
        return InputError(f"There is no event to learn from{f'; skipped: {skips}' if skips else ''}. Check the input.")
    commonest = Counter(reject.reason for reject in rejects).most_common(1)[0][0]
    example = next(reject for reject in rejects if reject.reason == commonest)
    return InputError(
        f"No event was accepted, and {len(rejects):,} rejected, so nothing was learned or consumed. "
        f"At {example.origin}: {example.message}"
    )
