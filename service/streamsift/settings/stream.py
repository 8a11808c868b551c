"""[kafka] and [redis]: where events come from, and where the state and the updates go."""

from typing import Literal

from pydantic import SecretStr

from streamsift.settings.section import Section


class KafkaSettings(Section):
    bootstrap_servers: str = "localhost:9092"
    group_id: str | None = None
    start_from: Literal["earliest", "latest"] = "earliest"
    input_topic: str = "events"
    output_topic: str = "model-updates"
    dead_letter_topic: str = "events-dead-letter"
    client: dict[str, str | int | float | bool] = {}


class RedisSettings(Section):
    url: SecretStr = SecretStr("redis://localhost:6379/0")
