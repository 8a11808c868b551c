"""A state's place in the input topic: recording it, checking that it still exists, and moving it when it does not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from streamsift.errors import StateError, quoted
from streamsift.state import State

REALIGN = "To keep the model and go on with what the topic holds now, run `streamsift state realign`."


@dataclass(frozen=True)
class InputTopic:
    name: str
    id: str | None

    def is_source_of(self, state: State) -> bool:
        stored_id = state.source.get("topic_id")
        same_id = stored_id == self.id or None in (stored_id, self.id)
        return not state.offsets or (state.source.get("topic", self.name) == self.name and same_id)

    def check(self, state: State) -> None:
        """Raise StateError if the stored offsets are those of another topic."""
        if self.is_source_of(state):
            return
        stored = state.source["topic"]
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

    def marked(self, state: State, leader_epochs: Mapping[int, int | None]) -> State:
        """The state with this topic as its source. Leader epochs let Kafka tell if the log was rewritten since."""
        epochs = state.source.get("leader_epochs", {}) | {str(key): epoch for key, epoch in leader_epochs.items()}
        return replace(state, source={"topic": self.name, "topic_id": self.id, "leader_epochs": epochs})

    def realigned(self, state: State, extents: Mapping[int, range]) -> State:
        """Each offset at the nearest place that exists. Those of another topic go, so kafka.start_from applies."""
        kept = state.offsets.keys() & extents.keys() if self.is_source_of(state) else set()
        offsets = {key: min(max(state.offsets[key], extents[key].start), extents[key].stop) for key in sorted(kept)}
        update = state.update and state.update.model_copy(update={"offsets": {str(k): v for k, v in offsets.items()}})
        return self.marked(replace(state, offsets=offsets, source={}, update=update), {})


def leader_epoch(state: State, partition: int) -> int:
    """The leader epoch of the last message read, or -1 as Kafka has it for none."""
    epoch = state.source.get("leader_epochs", {}).get(str(partition))
    return -1 if epoch is None else int(epoch)
