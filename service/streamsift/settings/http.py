"""[http]: the worker's read-only routes."""

from pydantic import Field

from streamsift.settings.section import Section


class HttpSettings(Section):
    """[http]: the address of the status page, and the limits of its metrics and health check."""

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=9464, ge=0, le=65535)
    max_features: int = Field(default=100, ge=0)
    stuck_after_seconds: float = Field(default=300.0, gt=0)
