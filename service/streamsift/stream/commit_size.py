"""How many batches share a commit. Each still has its own update, so the number changes no result."""

from streamsift.state import State
from streamsift.stream.consume.pending import PendingBatches

# The first batch's update waits for the others, and another worker for the lease.
MAX_SECONDS = 0.2
# Half of the outbox, so that the next commit need not wait until Kafka has confirmed this one.
MAX_BATCHES = 16
MAX_BYTES = 32 * 2**20
# Beside other workers, the batches are all summarised at one estimate. They must be few against the events behind it.
MAX_CONTENDED_SHARE = 0.1


class CommitSize:
    """Limits the batches of a commit by what the last ones took."""

    def __init__(self) -> None:
        self._most = 1

    def note(self, n_batches: int, seconds: float) -> None:
        self._most = min(int(n_batches * MAX_SECONDS / seconds), MAX_BATCHES)

    def has_room(self, pending: PendingBatches, state: State, is_contended: bool) -> bool:
        """A batch is committed alone in the warm-up, and if it carries the rejects of batches that were held back."""
        batches = pending.batches
        if len(batches) >= self._most or pending.held_back or state.update is None or state.model.warmup is not None:
            return False
        learned = min(state.update.n_events, state.update.n_effective)
        if is_contended and sum(len(batch.messages) for batch in batches) > MAX_CONTENDED_SHARE * learned:
            return False
        return sum(batch.size_bytes for batch in batches) < MAX_BYTES
