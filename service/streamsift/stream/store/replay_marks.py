"""Which dead letters have been replayed: a hash beside the model's record."""

from collections.abc import Sequence

from streamsift.stream.store.redis_store import RedisStore

HAS = "local has = {} for i, id in ipairs(ARGV) do has[i] = redis.call('HGET', KEYS[1], id) and 1 or 0 end return has"
ADD = "for _, id in ipairs(ARGV) do redis.call('HSET', KEYS[1], id, '') end"


class ReplayMarks:
    """They outlast a reset of the model, since the replayed events stay in the input topic."""

    def __init__(self, store: RedisStore) -> None:
        self._store, self._keys = store, [f"{store.key}:replayed"]

    def has(self, ids: Sequence[bytes]) -> list[bool]:
        return list(map(bool, self._store.evaluate(HAS, self._keys, ids)))

    def add(self, ids: Sequence[bytes]) -> None:
        self._store.evaluate(ADD, self._keys, ids)
