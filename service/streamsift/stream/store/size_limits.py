"""Tells a write that is too large for Redis from an outage. In both cases the client sees a closed connection."""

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
    # A Cluster's client wraps the error.
    closed = any(isinstance(each, exceptions.ConnectionError) for each in (error, error.__cause__))
    closed = closed or "invalid bulk length" in str(error)
    if total < LOWEST_LIMIT or not closed or (limits := _limits(url)) is None:
        return None
    if not limits:
        return (
            f"Redis answers, but has closed the connection during a write of {total:,} bytes. If that recurs, the "
            f"write is over its {BULK_LIMIT} or {BUFFER_LIMIT}, which this user may not read. Raise both. {SMALLER}"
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
