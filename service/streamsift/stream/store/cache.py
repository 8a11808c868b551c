"""What a worker knows of the stored record, and whether what it reads next can follow from that."""

from collections.abc import Sequence
from dataclasses import replace

from streamsift.errors import StateError
from streamsift.observer import Observer
from streamsift.pipeline import Pipeline
from streamsift.state import State, decode_state, encode_state
from streamsift.state.format import RESTORE
from streamsift.stream.logs import log
from streamsift.stream.store.outbox_entry import OutboxEntry
from streamsift.stream.store.redis_store import RedisStore, StateVersion, StoredRecord, entry_name, epoch_after
from streamsift.update import Update

EMPTIED = (
    "Redis was emptied under a running worker, which has put back the state that it had in memory. To go on from "
    "it, run `streamsift state export FILE` and then `streamsift state import FILE`; to start afresh, run "
    "`streamsift state reset`. So that it does not recur, turn on appendonly and set maxmemory-policy noeviction."
)


def version_of(state: State) -> StateVersion:
    return StateVersion(state.epoch, state.sequence)


def stored_state(record: StoredRecord) -> State | None:
    """None for a model that is new or was reset."""
    if record.commit and record.state is None:
        raise StateError(f"The state is damaged: its record in Redis is incomplete. {RESTORE}")
    return decode_state(record.state) if record.state else None


def outbox_for(state: State) -> dict[str, bytes]:
    """The outbox entry that tells subscribers of a state that no batch has made."""
    return {entry_name(version_of(state)): OutboxEntry.of(state).pack()} if state.update else {}


class StateCache:
    """The last record that this worker read or wrote, with its decoded state."""

    def __init__(self, store: RedisStore, pipeline: Pipeline, observer: Observer) -> None:
        self._store, self._pipeline, self._observer = store, pipeline, observer
        self.record = StoredRecord()
        self.state = pipeline.new_state()

    def refresh(self, last_seen_version: StateVersion | None = None) -> None:
        """Read the record. `last_seen_version` is known to have been stored before."""
        while not self.adopt(self._store.read(self.record.commit), last_seen_version):
            pass

    def adopt(self, record: StoredRecord, last_seen_version: StateVersion | None = None) -> bool:
        """Accept a record that was just read. False if it has to be read again."""
        if record.rescued:
            raise StateError(EMPTIED)
        if not record.commit and self.record.state:
            return self._restore_from_memory()
        if record.commit == self.record.commit and record.state is None:
            record, state = replace(record, state=self.record.state), self.state
        else:
            state = self._state_of(record)
        if record.commit and (
            self._has_lost_writes(state) or (last_seen_version and version_of(state) < last_seen_version)
        ):
            return self._start_epoch(record, state, last_seen_version or record.version)
        self.note(record, state)
        return True

    def note(self, record: StoredRecord, state: State, earlier: Sequence[Update] = ()) -> None:
        """Remember a record that this worker has read or written. `earlier` are the other updates of its commit."""
        is_news = state.update is not self.state.update
        self.record, self.state = record, state
        if is_news and state.update:
            self._observer.change_times(state.change_times or {})
            for update in (*earlier, state.update):
                self._observer.newest(update, len(record.state or b""))

    def replace_state(self, state: State) -> bool:
        """Store a change that is no batch. False after a conflict."""
        return self._write(self.record, state, {})

    def _state_of(self, record: StoredRecord) -> State:
        stored, new = stored_state(record), self._pipeline.new_state()
        if stored is None:
            return new.in_epoch(record.version.epoch) if record.commit else new
        if stored.sequence == 0:  # It holds only starting offsets, which fit any settings.
            return replace(new, epoch=stored.epoch, position=stored.position)
        self._pipeline.check(stored)
        return stored

    def _has_lost_writes(self, state: State) -> bool:
        known = self.state
        if state is known or not self.record.commit or state.epoch > known.epoch:
            return False
        # Other workers may have raised the sequence again since, but not the offsets of this one's partitions.
        behind = any(state.offsets.get(partition, -1) < offset for partition, offset in known.offsets.items())
        return behind or version_of(state) < version_of(known)

    def _start_epoch(self, record: StoredRecord, state: State, last_seen_version: StateVersion) -> bool:
        """Sequence numbers will repeat with other contents, and only a higher epoch tells subscribers so."""
        renewed = state.in_epoch(epoch_after(state.epoch, self.state.epoch, last_seen_version.epoch))
        if written := self._write(record, renewed, outbox_for(renewed)):
            log.warning(
                "Redis has lost its last writes, in a failover or a restart. The model goes on from the stored offsets "
                "in a new epoch, so no event is lost or counted twice.",
                sequence=state.sequence,
                epoch=renewed.epoch,
            )
        return written

    def _restore_from_memory(self) -> bool:
        """Memory now holds the only copy. The mark keeps a restarted worker from starting afresh unasked."""
        self._store.write(b"", self.record.version, self.record.state or b"", {**self.record.outbox, "rescued": b"1"})
        return False

    def _write(self, record: StoredRecord, state: State, outbox: dict[str, bytes]) -> bool:
        blob, version = encode_state(state), version_of(state)
        if commit := self._store.write(record.commit, version, blob, outbox):
            self.note(StoredRecord(commit, version, blob, record.outbox | outbox, record.tokens), state)
        return commit is not None
