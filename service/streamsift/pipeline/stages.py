"""What each stage of the pipeline passes to the next. `seconds` is always the time so far, by stage."""

import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.batches import Batch, Reject
from streamsift.decoding.batch_decoder import DecodedBatch
from streamsift.errors import InputError
from streamsift.features.schema.definition import Schema
from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.learner import BatchStatistics, ColumnAnalysis, LearnerState
from streamsift.inference.quantiles import QuantileSketch
from streamsift.inference.rows import Rows
from streamsift.pipeline.scoring import BatchScores
from streamsift.pipeline.terms.measuring import RoundSums
from streamsift.state import ModelState, State
from streamsift.update import Update

Seconds = dict[str, float]


@dataclass(frozen=True)
class Exclusions:
    """Events that are not learned from."""

    rejects: list[Reject] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # by reason
    anomalies: Counter[str] = field(default_factory=Counter)  # among the change events, skipped or not

    def __add__(self, other: "Exclusions") -> "Exclusions":
        return Exclusions(
            [*self.rejects, *other.rejects], self.skipped + other.skipped, self.anomalies + other.anomalies
        )


@dataclass(frozen=True)
class DecodedEvents:
    """A batch as flat events. Of the state it depends only on `kept_fields`, which no batch changes."""

    source: Batch
    kept_fields: tuple[str, ...]
    batch: DecodedBatch
    excluded: Exclusions  # before decoding: a file's malformed rows, and the batches that were held back
    seconds: Seconds


@dataclass(frozen=True)
class EncodedEvents:
    """The rows to learn from: the batch's, or in the warm-up all that are buffered."""

    state: State  # the one that they were encoded for
    base: ModelState  # the model that they are added to. In the warm-up it has learned nothing.
    schema: Schema
    rows: Rows
    excluded: Exclusions
    seconds: Seconds
    provisional: Exclusions = field(default_factory=Exclusions)  # buffered events that the present schema excludes
    first_new_row: int = 0  # the rows before it came in earlier batches
    decays: Vector | None = None  # what forgetting has left of each replayed row's weight


@dataclass(frozen=True)
class SummarisedBatch:
    """A batch reduced to statistics that add up."""

    events: EncodedEvents
    # The base's learner with this schema's columns. An empty base has none, so it is then the fit of the rows alone.
    learner: LearnerState | None
    statistics: BatchStatistics | None  # what is still to be added to the learner
    scores: BatchScores
    seconds: Seconds
    quantiles: QuantileSketch | None = None
    round_sums: RoundSums | None = None  # after the warm-up
    row_scores: RowScores | None = None  # in the warm-up

    def can_merge_into(self, state: State) -> bool:
        """False if the events must be encoded again: in the warm-up, or if the columns have changed."""
        own, other = self.events.state.model, state.model
        if own is other:
            return True
        if own.warmup or other.warmup or own.learner is None or other.learner is None:
            return False
        same_columns = own.schema == other.schema and np.array_equal(own.learner.centre, other.learner.centre)
        return same_columns and state.epoch == self.events.state.epoch


@dataclass(frozen=True)
class MergedBatch:
    """The next state, still with the last update, and what the search needs."""

    events: EncodedEvents
    state: State
    analysis: ColumnAnalysis | None  # None while the model has accepted no event
    accepted: int
    seconds: Seconds


@dataclass(frozen=True)
class BatchResult:
    """The outcome of a batch.

    `update` is None while a new model has accepted no event. Then nothing may be committed, and the result is held
    back and passed along with the next batch, so that its rejects are not lost.
    """

    state: State
    update: Update | None
    rejects: list[Reject]  # final; at the warm-up's end they include events of earlier batches
    provisional_rejects: list[Reject]  # buffered events that would be rejected if the warm-up ended now
    skipped: dict[str, int]
    accepted: int
    seconds: Seconds
    outcome_rejects: list[Reject] = field(default_factory=list)  # of a worker's second topic


def timed(seconds: Seconds, stage: str, started: float) -> Seconds:
    """With the time since `started`, a reading of `time.perf_counter`, added to the stage."""
    return seconds | {stage: seconds.get(stage, 0.0) + time.perf_counter() - started}


def nothing_accepted(result: BatchResult) -> InputError:
    """Why a model has no event to start from."""
    rejects = [*result.rejects, *result.provisional_rejects]
    if not rejects:
        skips = ", ".join(f"{count:,} as {reason}" for reason, count in result.skipped.items())
        cure = "Check the label's name, and the input." if "unlabelled" in result.skipped else "Check the input."
        return InputError(f"There is no event to learn from{f'; skipped: {skips}' if skips else ''}. {cure}")
    commonest = Counter(reject.reason for reject in rejects).most_common(1)[0][0]
    example = next(reject for reject in rejects if reject.reason == commonest)
    return InputError(
        f"No event was accepted, and {len(rejects):,} rejected, so nothing was learned or consumed. "
        f"At {example.origin}: {example.message}"
    )
