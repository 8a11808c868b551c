"""Batches through the worker's pipeline, with no broker and no store."""

from collections.abc import Callable, Iterable, Iterator

from streamsift.data.batches import Batch, Reject
from streamsift.errors import InputError
from streamsift.pipeline import Pipeline, nothing_accepted
from streamsift.settings import Settings
from streamsift.state import State
from streamsift.update import Update


def learn(
    batches: Iterable[Batch], settings: Settings, on_rejects: Callable[[list[Reject]], None]
) -> Iterator[tuple[State, Update]]:
    """The state and the update after each batch: at least one, or an error that says why there is none."""
    pipeline = Pipeline(settings)
    state, step = pipeline.new_state(), None
    for batch in batches:
        unaccepted = step if step and step.update is None else None
        step = pipeline.apply(state, pipeline.prepare(state, batch, unaccepted))
        if step.update is not None:
            state = step.state
            on_rejects(step.rejects)
            yield state, step.update
    if step is None:
        raise InputError("The file has no rows to learn from. Check the export that made it.")
    if step.update is None:
        raise nothing_accepted(step)
    on_rejects(step.provisional_rejects)
