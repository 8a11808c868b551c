"""Batches through the worker's pipeline, with no broker and no store."""

from collections.abc import Callable, Iterable, Iterator

from streamsift.data.batches import Batch, Reject
from streamsift.data.event_labels import Labeller
from streamsift.errors import InputError
from streamsift.features.label_warnings import no_positives
from streamsift.pipeline import Pipeline, nothing_accepted
from streamsift.settings import Settings
from streamsift.state import State
from streamsift.update import Update


def learn(
    batches: Iterable[Batch],
    settings: Settings,
    on_rejects: Callable[[list[Reject]], None],
    labeller: Labeller | None = None,
) -> Iterator[tuple[State, Update]]:
    """The state and the update after each batch: at least one, or an error that says why there is none."""
    pipeline = Pipeline(settings)
    state, result = pipeline.new_state(), None
    for batch in batches:
        held_back = result if result and result.update is None else None
        result = pipeline.process(state, batch, held_back, labeller)
        if result.update is not None:
            state = result.state
            on_rejects(result.rejects)
            yield state, result.update
    if result is None:
        raise InputError("The file has no rows to learn from. Check the export that made it.")
    if result.update is None:
        raise nothing_accepted(result)
    on_rejects(result.provisional_rejects)
    learner, schema = state.model.learner, state.model.schema
    if settings.model.missing_label == "negative" and learner and schema and not learner.moments.highest[-1]:
        raise InputError(no_positives(settings.model, schema.fields))
