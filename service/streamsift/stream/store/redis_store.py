"""A model's record in Redis: one hash, changed only by scripts that check first and then write once."""

import re
import secrets
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from redis import Redis, RedisCluster, exceptions

from streamsift.errors import InputError, LoginError, StateError, UnavailableError
from streamsift.settings import Settings
from streamsift.state.format import RESTORE
from streamsift.stream.logs import without_secrets
from streamsift.stream.store.connection import connect
from streamsift.stream.store.size_limits import size_refusal

# KEYS are the record and the lease. ARGV: a commit id whose state need not be sent; a worker; the lease in ms.
READ = """
if ARGV[3] ~= '0' and redis.call('GET', KEYS[2]) ~= ARGV[2]
    and not redis.call('SET', KEYS[2], ARGV[2], 'NX', 'PX', ARGV[3]) then return false end
local known, fields = redis.call('HGET', KEYS[1], 'commit') == ARGV[1], {}
for _, name in ipairs(redis.call('HKEYS', KEYS[1])) do
    if name ~= 'state' or not known then fields[#fields + 1] = {name, redis.call('HGET', KEYS[1], name)} end
end
return fields
"""
# ARGV: the commit id that was read; a worker; n; n names and values to set; the names to delete.
# The write comes first: once a script has deleted anything, Redis lets it write past maxmemory.
WRITE = """
local lease, last = redis.call('GET', KEYS[2]), 3 + ARGV[3]
if (redis.call('HGET', KEYS[1], 'commit') or '') ~= ARGV[1] or (lease and lease ~= ARGV[2]) then return 0 end
redis.call('HSET', KEYS[1], unpack(ARGV, 4, last))
for i = last + 1, #ARGV do redis.call('HDEL', KEYS[1], ARGV[i]) end
if lease then redis.call('DEL', KEYS[2]) end
return 1
"""
# ARGV: the version that this worker published last; a resend request's name; the outbox entries to delete.
CLEAR = """
for i = 3, #ARGV do redis.call('HDEL', KEYS[1], ARGV[i]) end
local newest = redis.call('HGET', KEYS[1], 'version')
if newest and newest ~= ARGV[1] then redis.call('HSET', KEYS[1], ARGV[2], '') end
"""
DROP_IF_NO_HASH = "if redis.call('TYPE', KEYS[1]).ok ~= 'hash' then redis.call('DEL', KEYS[1]) end"
# In a script, so that a Cluster asks the node that holds the record.
MEMORY_INFO = "local info = redis.pcall('INFO', 'memory') return type(info) == 'string' and info"

ACL_RULES = "~streamsift:* +eval +hello +select +get +set +del +type +hget +hset +hdel +hkeys +info"
# Inside a script, a refused command is a plain error. The first wording is that of Redis up to 7.0.
DENIED_IN_SCRIPT = re.compile("The user executing the script can't|ACL failure in script")


class StateVersion(NamedTuple):
    """Orders the states of one model: a higher epoch is newer, and within an epoch a higher sequence."""

    epoch: int
    sequence: int

    def __str__(self) -> str:
        return f"{self.epoch}:{self.sequence}"

    @classmethod
    def find(cls, text: str) -> "StateVersion":
        found = re.search(r"(\d+):(\d+)", text)
        return cls(int(found[1]), int(found[2])) if found else cls(0, 0)


def epoch_after(*earlier: int) -> int:
    """The time in milliseconds, or more if the clock is behind an earlier epoch."""
    return max(time.time_ns() // 1_000_000, max(earlier) + 1)


def entry_name(version: StateVersion) -> str:
    return f"outbox:{version}:{secrets.token_hex(4)}"


@dataclass(frozen=True)
class StoredRecord:
    """The fields of a model's hash in Redis."""

    commit: bytes = b""  # unique to each write; empty if Redis holds nothing
    version: StateVersion = field(default=StateVersion(0, 0))
    state: bytes | None = None  # empty after a reset; None if missing or not asked for
    outbox: dict[str, bytes] = field(default_factory=dict)  # an empty entry is a resend request
    tokens: frozenset[bytes] = frozenset()  # of the last batches applied
    rescued: bool = False  # Redis was emptied, and a worker put back the state that it had in memory


class RedisStore:
    """Reads a model's hash, and writes it by compare-and-set."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.key = f"streamsift:{{{settings.model.name}}}"
        self._writer = secrets.token_hex(8)
        self._client: Redis | RedisCluster | None = None

    def read(self, known_commit: bytes = b"") -> StoredRecord:
        """The record; without its state if that is still the one of `known_commit`."""
        return _record(self._run(READ, known_commit, self._writer, 0))

    def acquire_lease(self, known_commit: bytes, seconds: float) -> StoredRecord | None:
        """Read, and block other writers until this one has written or the time is up. None if another has the lease.

        Leases only save work and share it fairly. The check of the commit id alone keeps the state correct.
        """
        fields = self._run(READ, known_commit, self._writer, round(seconds * 1000))
        return None if fields is None else _record(fields)

    def write(
        self,
        read_commit: bytes,
        version: StateVersion,
        state: bytes,
        more: Mapping[str, bytes],
        delete: Iterable[str] = (),
    ) -> bytes | None:
        """Replace the state if its commit id is still `read_commit`. Returns the new id, or None after a conflict."""
        commit = secrets.token_hex(16).encode()
        fields: dict[str, str | bytes] = {"commit": commit, "version": str(version), "state": state, **more}
        written = self._run(WRITE, read_commit, self._writer, 2 * len(fields), *chain(*fields.items()), *delete)
        return commit if written else None

    def clear(self, entries: Iterable[str], published_last: StateVersion) -> None:
        """Delete delivered entries. If the update published last is not the newest, leave a resend request."""
        self._run(CLEAR, str(published_last), entry_name(StateVersion(0, 0)), *entries)

    def drop_if_foreign(self) -> None:
        """Delete the key if something other than a record has taken it."""
        self._run(DROP_IF_NO_HASH)

    def eviction_policy(self) -> str | None:
        """None where the server will not say."""
        info = self._run(MEMORY_INFO)
        found = re.search(rb"maxmemory_policy:(\S+)", info or b"")
        return found[1].decode() if found else None

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def evaluate(self, script: str, keys: Sequence[str], arguments: Sequence[str | bytes | int]) -> Any:
        """Run a script. Each key must begin with `key`, so that a Cluster has them all on one node."""
        # EVAL rather than EVALSHA: the scripts are short, and a restart or a failover would forget them.
        try:
            self._client = self._client or connect(self._settings.redis.url.get_secret_value())
            return self._client.eval(script, len(keys), *keys, *arguments)
        except InputError:
            raise
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError, TypeError, ValueError) as error:
            self.close()  # The next call looks for the primary afresh.
            raise self._over_limit(error, arguments) or self._explained(error) from None

    def _run(self, script: str, *arguments: str | bytes | int) -> Any:
        return self.evaluate(script, [self.key, f"{self.key}:turn"], arguments)

    def _over_limit(self, error: Exception, arguments: Iterable[object]) -> UnavailableError | None:
        sizes = [len(argument) for argument in arguments if isinstance(argument, bytes)]
        cause = size_refusal(self._settings.redis.url.get_secret_value(), error, sizes)
        return UnavailableError(cause) if cause else None

    def _explained(self, error: Exception) -> Exception:
        cause = without_secrets(error, self._settings)
        if "WRONGTYPE" in cause:
            return StateError(f"The state is damaged: the Redis key {self.key} holds something else. {RESTORE}")
        if isinstance(error, TypeError | ValueError) or "DB index" in cause:
            return InputError(f"redis.url has an option that cannot be used: {cause}.")
        if isinstance(error.__cause__ or error, exceptions.NoPermissionError) or DENIED_IN_SCRIPT.search(cause):
            return LoginError(
                f"Redis refuses a permission (NOPERM): {cause}. The user in redis.url needs the ACL {ACL_RULES}."
            )
        if isinstance(error.__cause__ or error, exceptions.AuthenticationError):
            return LoginError(f"Redis refuses the login: {cause}. Check the user and password in redis.url.")
        if isinstance(error, exceptions.OutOfMemoryError) or "OOM" in cause:
            return UnavailableError("Redis is full (OOM): it refuses writes. Raise its maxmemory, or free some memory.")
        return UnavailableError(f"Redis is unavailable: {cause}. Check the server, and redis.url.")


def _record(pairs: list[tuple[bytes, bytes]]) -> StoredRecord:
    fields = {name.decode(errors="replace"): value for name, value in pairs}
    return StoredRecord(
        commit=fields.get("commit", b""),
        version=StateVersion.find(fields.get("version", b"").decode(errors="replace")),
        state=fields.get("state"),
        outbox={name: value for name, value in fields.items() if name.startswith("outbox:")},
        tokens=frozenset(value for name, value in fields.items() if name.startswith("token:")),
        rescued="rescued" in fields,
    )
