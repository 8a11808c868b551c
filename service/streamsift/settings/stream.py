"""[kafka] and [redis]: where events come from, and where the state and the updates go."""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator, model_validator

from streamsift.errors import quoted
from streamsift.settings.section import Section

# The librdkafka properties that the guarantees rest on: the value of each, and why.
CONSUMER_GUARANTEES = {
    "enable.auto.commit": ("false", "offsets are committed with the state, in Redis"),
    "enable.auto.offset.store": ("false", "offsets are committed with the state, in Redis"),
    "auto.offset.reset": ("error", "lost offsets must be noticed; kafka.start_from says where a new model starts"),
    "isolation.level": ("read_committed", "events of aborted transactions must not count"),
    "group.protocol": ("classic", "the worker takes its offsets anew at each rebalance"),
    "partition.assignment.strategy": ("range", "the worker takes its offsets anew at each rebalance"),
    "enable.partition.eof": ("false", "a stream has no end"),
}
PRODUCER_GUARANTEES = {
    "enable.idempotence": ("true", "updates must arrive in order"),
    "acks": ("all", "a confirmed message must not be lost"),
    "partitioner": ("murmur2_random", "a model's updates must share one partition"),
    "delivery.report.only.error": ("false", "each delivery must be confirmed"),
}
_ALIASES = {
    "request.required.acks": "acks",
    "auto.commit.enable": "enable.auto.commit",
    "metadata.broker.list": "bootstrap.servers",
}
_REFUSED = {
    "bootstrap.servers": "use kafka.bootstrap_servers",
    "group.id": "use kafka.group_id",
    "transactional.id": "the worker does not use Kafka's transactions",
    "test.mock.num.brokers": "it would replace the real brokers",
}
REDIS_SCHEMES = ("redis", "rediss", "redis+sentinel", "rediss+sentinel", "unix")


def checked_topic_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("a topic's name must be 1 to 249 letters, digits, dots, dashes or underscores")
    return name


def _property_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, int | float) else value


Topic = Annotated[str, AfterValidator(checked_topic_name)]
# Any property may be a password or a key, so none is shown.
Property = Annotated[SecretStr, BeforeValidator(_property_text)]


class KafkaSettings(Section):
    """[kafka]: the brokers, the topics and the client's properties."""

    bootstrap_servers: str = "localhost:9092"
    group_id: str | None = Field(default=None, min_length=1)
    start_from: Literal["earliest", "latest"] = "earliest"
    input_topic: Topic = "events"
    output_topic: Topic = "model-updates"
    dead_letter_topic: Topic = "events-dead-letter"
    client: dict[str, Property] = {}

    @field_validator("bootstrap_servers")
    @classmethod
    def _only_addresses(cls, servers: str) -> str:
        if not servers.strip(", ") or "@" in servers:
            raise ValueError("write host:port, or several with commas. A login belongs in kafka.client")
        return servers

    @field_validator("client")
    @classmethod
    def _keeps_the_guarantees(cls, client: dict[str, SecretStr]) -> dict[str, SecretStr]:
        guarantees = CONSUMER_GUARANTEES | PRODUCER_GUARANTEES
        for key, value in client.items():
            name = key.removeprefix("topic.")
            name = _ALIASES.get(name, name)
            if name in _REFUSED:
                raise ValueError(f"remove {quoted(key)}: {_REFUSED[name]}")
            if name in guarantees and value.get_secret_value().lower() != guarantees[name][0]:
                raise ValueError(f"remove {quoted(key)}: {guarantees[name][1]}")
        return client

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len({self.input_topic, self.output_topic, self.dead_letter_topic}) < 3:
            raise ValueError("kafka.input_topic, kafka.output_topic and kafka.dead_letter_topic must be three topics")
        return self


class RedisSettings(Section):
    """[redis]: the server that stores the state."""

    url: SecretStr = SecretStr("redis://localhost:6379/0")

    @field_validator("url")
    @classmethod
    def _is_a_redis_url(cls, url: SecretStr) -> SecretStr:
        # urlsplit's own errors can quote a part of the password.
        try:
            parts = urlsplit(url.get_secret_value())
            sound = parts.scheme in REDIS_SCHEMES and "@" not in parts.path and not parts.fragment
            sound = sound and bool(parts.path if parts.scheme == "unix" else redis_addresses(parts.netloc))
        except ValueError:
            sound = False
        if not sound:
            raise ValueError(
                "write redis://[user:password@]host:port/db, with rediss:// for TLS, or "
                "redis+sentinel://host:port,host:port/name. Percent-encode any of / ? # @ in a password"
            )
        if not re.fullmatch(r"/[^/]+(/\d*)?" if "+" in parts.scheme else r"(/\d*)?", parts.path) and parts.netloc:
            raise ValueError("the path must be /db, a number; for Sentinel it is /name or /name/db")
        return url


def redis_addresses(netloc: str, default_port: int = 6379) -> list[tuple[str, int]]:
    """The hosts and ports of a URL that may name several, with commas between them."""
    servers = [urlsplit(f"//{server}") for server in netloc.rpartition("@")[2].split(",")]
    return [(server.hostname or "localhost", server.port or default_port) for server in servers]
