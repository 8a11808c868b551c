"""What a worker logs of the model's progress: little enough to read, however fast the batches come."""

import time

from streamsift.state import State
from streamsift.stream.logs import log

PROGRESS_SECONDS = 10.0


class ProgressLogger:
    """Logs the model's counts at intervals, each new warning, and an unsafe eviction policy."""

    def __init__(self) -> None:
        self._policy: str | None = None
        self._sequence = 0
        self._warnings: set[str] = set()
        self._quiet_until = 0.0

    def note(self, state: State, eviction_policy: str | None) -> None:
        # The volatile-* policies evict only keys that expire, and the state never does.
        if eviction_policy != self._policy and (eviction_policy or "").startswith("allkeys"):
            log.warning(
                f"Redis has the eviction policy {eviction_policy}, which can delete the model's state. "
                "Set its maxmemory-policy to noeviction."
            )
        self._policy = eviction_policy
        if state.update and state.sequence != self._sequence and time.monotonic() >= self._quiet_until:
            counts = {
                "n_events": state.model.n_events,
                "n_rejected": state.model.n_rejected,
                "selected": len(state.update.mpm),
            }
            log.info("The model has moved on.", sequence=state.sequence, phase=state.model.phase, **counts)
            for warning in state.update.warnings:
                if warning.code not in self._warnings:
                    log.warning(warning.message, code=warning.code)
            self._warnings = {warning.code for warning in state.update.warnings}
            self._sequence, self._quiet_until = state.sequence, time.monotonic() + PROGRESS_SECONDS
