"""A client for whatever `redis.url` names: one server, a Sentinel's primary, or a Cluster."""

from typing import Any
from urllib.parse import unquote, urlsplit, urlunsplit

from redis import Redis, RedisCluster, Sentinel, exceptions
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode
from redis.connection import parse_url
from redis.retry import Retry

from streamsift.errors import InputError
from streamsift.settings.stream import redis_addresses

TIMEOUT_SECONDS = 5.0
SENTINEL_PORT = 26379


def connect(url: str) -> Redis | RedisCluster:
    parts = urlsplit(url)
    options = _options(url)
    if parts.scheme == "unix":
        return Redis(unix_socket_path=options.pop("path"), **options)
    if parts.scheme.endswith("+sentinel"):
        return _primary(redis_addresses(parts.netloc, SENTINEL_PORT), unquote(parts.path.split("/")[1]), options)
    *others, last = addresses = redis_addresses(parts.netloc)
    if not others and _mode(server := Redis(*last, **options)) != "cluster":
        return server
    if options.pop("db", 0):
        raise InputError("A Redis Cluster has only database 0. Take the number out of redis.url.")
    nodes = [ClusterNode(*address) for address in addresses]
    return RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)


def _options(url: str) -> dict[str, Any]:
    """The login, database and query of the URL, as redis-py reads them from one that names a single server."""
    parts = urlsplit(url)
    if parts.scheme != "unix":
        login, database = parts.netloc.rpartition("@")[0], parts.path.split("/")[2 if "+" in parts.scheme else 1 :]
        url = urlunsplit(("redis", f"{login}@host", "/".join(["", *database]), parts.query, ""))
    given = {key: value for key, value in parse_url(url).items() if key not in ("host", "connection_class")}
    return {
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": TIMEOUT_SECONDS,
        "socket_keepalive": parts.scheme != "unix",
        **given,
        "ssl": parts.scheme.startswith("rediss"),
        "protocol": 2,
        "retry": Retry(NoBackoff(), 0),  # The worker retries, and says meanwhile why it waits.
    }


def _primary(sentinels: list[tuple[str, int]], name: str, options: dict[str, Any]) -> Redis:
    login = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    transport = {key: value for key, value in options.items() if key not in ("db", *login)}
    primary: Redis = Sentinel(sentinels, sentinel_kwargs=transport | login, **options).master_for(name)
    return primary


def _mode(server: Redis) -> str:
    try:
        hello = server.execute_command("HELLO")
    except exceptions.ResponseError:  # Some proxies do not know the command.
        return "standalone"
    mode: str = dict(zip(hello[::2], hello[1::2], strict=True)).get(b"mode", b"").decode()
    if mode == "sentinel":
        raise InputError("redis.url names a Sentinel. Write redis+sentinel://host:port/name, with its primary's name.")
    return mode
