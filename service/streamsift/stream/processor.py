"""Takes pending batches through the pipeline's stages to their commit."""

from contextlib import suppress
from dataclasses import replace

from streamsift.data.event_labels import Labeller
from streamsift.errors import InputError
from streamsift.observer import Observer
from streamsift.pipeline import BatchResult, Pipeline
from streamsift.pipeline.stages import DecodedEvents, SummarisedBatch
from streamsift.state import State
from streamsift.stream.commit import Committer
from streamsift.stream.consume.batching import ConsumedBatch
from streamsift.stream.consume.pending import PendingBatches
from streamsift.stream.outcomes.join import OutcomeJoin
from streamsift.stream.store.cache import StateCache


class BatchInProgress:
    """A batch with what need not be computed again after a write conflict."""

    def __init__(
        self, pipeline: Pipeline, pending: PendingBatches, consumed: ConsumedBatch, labeller: Labeller | None
    ) -> None:
        self._pipeline, self._pending, self._consumed, self._labeller = pipeline, pending, consumed, labeller
        self._events: DecodedEvents | None = None
        self._summary: SummarisedBatch | None = None

    def decode(self) -> DecodedEvents:
        if self._events is None:
            self._events = self._pipeline.decode(self._consumed.messages, self._pending.held_back, self._labeller)
        return self._events

    def summarise(self, stored: State) -> None:
        """Only a summary for a stored state is kept: after a conflict, the states in between never existed."""
        self._summary = self._summary_for(stored)

    def result_after(self, state: State) -> BatchResult:
        summary = self._summary
        if summary is None or not summary.can_merge_into(state):
            summary = self._summary_for(state)
        position = self._pending.position_after(self._consumed, state)
        return self._pipeline.infer(self._pipeline.merge(state, summary, position))

    def _summary_for(self, state: State) -> SummarisedBatch:
        return self._pipeline.summarise(self._pipeline.encode(state, self.decode()))


class BatchProcessor:
    """Counts each batch exactly once."""

    def __init__(
        self, pipeline: Pipeline, cache: StateCache, committer: Committer, join: OutcomeJoin | None, observer: Observer
    ) -> None:
        self._pipeline, self._cache, self._committer = pipeline, cache, committer
        self._join, self._observer = join, observer

    def process(self, pending: PendingBatches) -> BatchResult | None:
        """The last batch's result. None if the batches are dropped, to be read again from the stored offsets."""
        join, stored = self._join, self._cache.state
        labeller = join.labeller(stored) if join else None
        first, *later = batches = [
            BatchInProgress(self._pipeline, pending, consumed, labeller) for consumed in pending.batches
        ]
        first.decode()
        if join and not join.may_learn(stored):
            return None
        first.summarise(stored)
        if self._committer.is_contended:  # A worker that is alone summarises each batch after the one before it.
            with suppress(InputError):  # It is raised again in that batch's turn.
                for batch in later:
                    batch.summarise(stored)
        while state := self._committer.newest_state(pending):  # From here on, workers run one at a time.
            results = self._results(pending, batches, state)
            # A new model commits nothing before it has accepted an event.
            if results[-1].update is None or self._commit(pending, results):
                return results[-1]
        return None

    def _results(self, pending: PendingBatches, batches: list[BatchInProgress], state: State) -> list[BatchResult]:
        results: list[BatchResult] = []
        try:
            for batch in batches:
                self._observer.beat()
                results.append(_with_change_times(batch.result_after(results[-1].state if results else state)))
        except InputError:
            if results:  # The batches before the one that stops the worker still count.
                self._commit(pending, results)
            raise
        return [self._join.completed(result) if self._join and result.update else result for result in results]

    def _commit(self, pending: PendingBatches, results: list[BatchResult]) -> bool:
        if (commit := self._committer.compare_and_set(pending, results)) is None:
            return False
        if self._join:
            self._join.committed(results[-1].state)
        self._committer.publish(commit)
        return True


def _with_change_times(result: BatchResult) -> BatchResult:
    update, known = result.update, result.state.change_times or {}
    if update is None or not update.changes or update.changes[-1].sequence != update.sequence:
        return result
    times = {change.sequence: known[change.sequence] for change in update.changes if change.sequence in known}
    return replace(result, state=replace(result.state, change_times=times | {update.sequence: update.created_at}))
