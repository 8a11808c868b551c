"""A state's position in the input topic: recording it, checking that it exists, and moving it when it does not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from streamsift.errors import StateError, quoted
from streamsift.state import SourcePosition, State, TopicPosition

REALIGN = "To keep the model and go on with what the topic holds now, run `streamsift state realign`."


@dataclass(frozen=True)
class InputTopic:
    """The input topic as the brokers know it. Its id is None where they give none."""

    name: str
    id: str | None

    def is_source_of(self, state: State) -> bool:
        stored_id = state.position.input.id
        same_id = stored_id == self.id or None in (stored_id, self.id)
        return not state.offsets or (state.position.input_topic in ("", self.name) and same_id)

    def check(self, state: State) -> None:
        """Raise StateError if the stored offsets are those of another topic."""
        if self.is_source_of(state):
            return
        stored = state.position.input_topic
        if stored != self.name:
            cause = f"The stored offsets are of the topic {quoted(stored)}, not of {quoted(self.name)}."
            raise StateError(f"{cause} Set kafka.input_topic back. {REALIGN}")
        raise StateError(
            f"The input topic {quoted(self.name)} was deleted and created anew, or is on another cluster: its id has "
            f"changed, so the stored offsets mean nothing. {REALIGN} To start afresh, run `streamsift state reset`."
        )

    def check_extents(self, state: State, extents: Mapping[int, range]) -> None:
        """Raise StateError if a stored offset is no longer in its partition."""
        for partition, extent in extents.items():
            offset = state.offsets.get(partition, extent.start)
            place = f"{self.name} partition {partition}"
            if offset < extent.start:
                raise StateError(
                    f"Offsets {offset} to {extent.start - 1} of {place} were deleted, by retention or by hand, before "
                    f"the model had read them. {REALIGN} Raise the topic's retention so that it does not recur."
                )
            if offset > extent.stop:
                raise StateError(
                    f"The model has read {place} up to offset {offset}, but it ends at {extent.stop}: the topic was "
                    f"cut short or created anew. {REALIGN}"
                )

    def advanced(
        self, position: SourcePosition, offsets: Mapping[int, int], leader_epochs: Mapping[int, int | None]
    ) -> SourcePosition:
        """The position with these partitions moved. Leader epochs let Kafka tell if the log was rewritten since."""
        before = position.input
        moved = TopicPosition(self.id, {**before.offsets, **offsets}, {**before.leader_epochs, **leader_epochs})
        return position.with_input(self.name, moved)

    def realigned(self, state: State, extents: Mapping[int, range]) -> State:
        """Each offset at the nearest place that exists. Those of another topic go, so kafka.start_from applies."""
        kept = state.offsets.keys() & extents.keys() if self.is_source_of(state) else set()
        offsets = {key: min(max(state.offsets[key], extents[key].start), extents[key].stop) for key in sorted(kept)}
        update = state.update and state.update.model_copy(update={"offsets": {str(k): v for k, v in offsets.items()}})
        return replace(
            state, position=state.position.with_input(self.name, TopicPosition(self.id, offsets)), update=update
        )


def leader_epoch(state: State, partition: int) -> int:
    """The leader epoch of the last message read, or -1 as Kafka has it for none."""
    epoch = state.position.input.leader_epochs.get(partition)
    return -1 if epoch is None else epoch
