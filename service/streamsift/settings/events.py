"""[events] and [registry]: how messages become columns."""

from numbers import Real
from typing import Literal

from pydantic import Field, SecretStr, field_validator

from streamsift.settings.model import LabelValue
from streamsift.settings.section import Section

ValuesByField = list[str] | dict[str, list[str]]  # a list is for every field


class EventSettings(Section):
    """[events]: the types of fields, and the limits on messages and columns."""

    numeric: list[str] = []
    reference_levels: dict[str, LabelValue] = {}
    missing_values: ValuesByField = []
    real_values: ValuesByField = []
    decimal: Literal[".", ","] | None = None
    late_labels: bool = False
    outlier_ranges: float = Field(default=1_000.0, ge=1)
    max_message_bytes: int = Field(default=8 * 2**20, ge=1)
    max_depth: int = Field(default=32, ge=1, le=200)
    max_fields: int = Field(default=10_000, ge=1)
    max_levels: int = Field(default=250, ge=2)
    max_columns: int = Field(default=2_500, ge=1)

    @field_validator("missing_values", "real_values", mode="before")
    @classmethod
    def _as_lists_of_text(cls, values: object) -> object:
        if isinstance(values, dict):
            return {name: _texts(each) for name, each in values.items()}
        return _texts(values)


def _texts(values: object) -> list[str]:
    """`--set` gives the entry of a table as one text, with commas."""
    if isinstance(values, str):
        return [value.strip() for value in values.strip("[]").replace('"', "").split(",") if value.strip()]
    items = values if isinstance(values, list | tuple) else [values]
    if not all(isinstance(item, str | Real) for item in items):
        raise ValueError('It must be a list such as [-999, "unknown"], or a table of such lists by field')
    return [str(item) for item in items]


class RegistrySettings(Section):
    """[registry]: the connection to a Schema Registry."""

    url: SecretStr | None = None  # it may hold user:password@
    client: dict[str, SecretStr] = {}

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None and not url.get_secret_value().startswith(("http://", "https://", "mock://")):
            raise ValueError("It must start with http:// or https://")
        return url

    @field_validator("client", mode="before")
    @classmethod
    def _as_text(cls, client: object) -> object:
        if not isinstance(client, dict):
            return client
        return {key: str(value) if isinstance(value, int | float) else value for key, value in client.items()}
