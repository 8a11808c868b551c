"""What the `state` commands do to a model's record. Running workers notice the new epoch and follow."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from streamsift.errors import InputError, login_errors_as_input_errors, quoted
from streamsift.settings import Settings
from streamsift.state import State, encode_state
from streamsift.stream.consume.offsets import InputTopic
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.store.cache import outbox_for, stored_state, version_of
from streamsift.stream.store.redis_store import RedisStore, StateVersion, StoredRecord, epoch_after

LEASE_SECONDS = 5.0


class StoredModel:
    """Reads a model's state in Redis, and replaces it in a new epoch."""

    def __init__(self, settings: Settings, store: RedisStore) -> None:
        self._settings, self._store, self.name = settings, store, settings.model.name

    def load(self) -> tuple[StoredRecord, State]:
        record = self._store.read()
        return record, self._state_in(record)

    def exists(self) -> bool:
        """Whether there is anything to lose, damaged or not."""
        try:
            return bool(self._store.read().state)
        except InputError:
            return True

    def restore(self, state: State) -> StateVersion:
        self._store.drop_if_foreign()
        return self._rewrite(lambda _: state)

    def reset(self) -> StateVersion:
        self._store.drop_if_foreign()
        return self._rewrite(lambda _: None)

    def realignment(self) -> Callable[[State], State]:
        """What moves a state's offsets to where the input topic can be read."""
        topics, name = TopicAdmin(KafkaClients(self._settings)), self._settings.kafka.input_topic
        topic = InputTopic(name, topics.input_id())
        # Asked anew each time: workers that still run may have read past an end that was seen earlier.
        return lambda state: topic.realigned(state, topics.extents(name, topics.partitions(name)))

    def change(self, changed: Callable[[State], State]) -> StateVersion:
        return self._rewrite(lambda record: changed(self._state_in(record)))

    def _state_in(self, record: StoredRecord) -> State:
        if (state := stored_state(record)) is None:
            raise InputError(f"Redis holds no state of the model {quoted(self.name)}. Check model.name and redis.url.")
        return state

    def _rewrite(self, successor: Callable[[StoredRecord], State | None]) -> StateVersion:
        """Store a state, or none, in a new epoch. Entries that wait in the outbox stay, for their dead letters."""
        while True:
            if (record := self._store.acquire_lease(b"", LEASE_SECONDS)) is None:
                time.sleep(0.001)
                continue
            state = successor(record)
            epoch = epoch_after(record.version.epoch, state.epoch if state else 0)
            version, blob, outbox = StateVersion(epoch, 0), b"", {}
            if state is not None:
                state = state.in_epoch(epoch, self.name)
                version, blob, outbox = version_of(state), encode_state(state), outbox_for(state)
            if self._store.write(record.commit, version, blob, outbox, ["rescued"]):
                return version


@contextmanager
def stored_model(settings: Settings) -> Iterator[StoredModel]:
    with closing(RedisStore(settings)) as store, login_errors_as_input_errors():
        yield StoredModel(settings, store)
