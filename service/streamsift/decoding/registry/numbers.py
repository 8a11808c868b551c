"""Decimals in registered schemas. One that cannot be read is missing, because its field may be ignored."""

import math
from typing import Any

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.decimals import scaled_decimal
from streamsift.decoding.records import CompositeValue


def finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def decimal_or_missing(unscaled: Any, scale: Any) -> float | None:
    try:
        return finite(scaled_decimal(unscaled, scale, ""))
    except InvalidEvent:
        return None


def variable_decimal(parts: dict[str, Any]) -> CompositeValue:
    """Debezium's decimal that carries its own scale."""
    return CompositeValue(parts, decimal_or_missing(parts.get("value"), parts.get("scale")))


def connect_scale(schema: dict[str, Any]) -> Any:
    parameters = schema.get("connect.parameters")
    return parameters.get("scale") if isinstance(parameters, dict) else None
