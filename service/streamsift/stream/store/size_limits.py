"""Tells a write that is too large for Redis from an outage. In both cases the connection closes or stays silent."""

from collections.abc import Sequence
from contextlib import closing

from redis import exceptions

from streamsift.stream.store.connection import connect

BULK_LIMIT, BUFFER_LIMIT = "proto-max-bulk-len", "client-query-buffer-limit"
LOWEST_LIMIT = 2**20  # Redis lets neither be set lower.
SMALLER = "A lower model.warmup_events, batch.size or events.max_columns makes a worker's writes smaller."


def size_refusal(url: str, error: Exception, sizes: Sequence[int]) -> str | None:
    """The cause and the cure, if a command whose values have these sizes has failed for its size."""
    largest, total = max(sizes, default=0), sum(sizes)
    causes = error, error.__cause__  # A Cluster's client wraps the error.
    closed = any(isinstance(each, exceptions.ConnectionError) for each in causes) or "invalid bulk length" in str(error)
    silent = any(isinstance(each, exceptions.TimeoutError) for each in causes)  # as Redis 8.8 can be
    if total < LOWEST_LIMIT or not (closed or silent) or (limits := _limits(url)) is None:
        return None
    if not limits:
        failure = "has closed the connection during" if closed else "has not confirmed"
        other_cure = "" if closed else " On a slow network, raise socket_timeout in redis.url."
        return (
            f"Redis answers, but {failure} a write of {total:,} bytes. If that recurs, the write may be over its "
            f"{BULK_LIMIT} or {BUFFER_LIMIT}, which this user may not read. Raise both.{other_cure} {SMALLER}"
        )
    needed = {BULK_LIMIT: largest, BUFFER_LIMIT: total}
    if over := [f"{name} of {limit:,}" for name, limit in limits.items() if needed[name] > limit]:
        return (
            f"Redis refuses a write of {total:,} bytes, which is over its {' and its '.join(over)}. "
            f"Raise {'both' if len(over) > 1 else 'that limit'}. {SMALLER}"
        )
    return None


def _limits(url: str) -> dict[str, int] | None:
    """None if the server does not answer. Empty if it does not tell them, as managed services do not."""
    try:
        with closing(connect(url)) as client:
            found = {name: client.config_get(name).get(name) for name in (BULK_LIMIT, BUFFER_LIMIT)}
    except exceptions.ResponseError:
        return {}
    except (exceptions.RedisError, exceptions.RedisClusterException, OSError):
        return None
    limits = {name: int(value) for name, value in found.items() if value}
    return limits if len(limits) == len(found) else {}
