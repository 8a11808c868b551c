"""Kafka Connect's encoding of a decimal."""

from base64 import b64decode
from decimal import Decimal
from typing import Any

from streamsift.data.row_status import InvalidEvent
from streamsift.errors import quoted

DECIMAL = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"


def scaled_decimal(encoded: Any, scale: Any, field: str) -> float:
    """A big-endian two's-complement integer, as bytes or base64, times 10^−scale."""
    try:
        unscaled = encoded if isinstance(encoded, bytes) else b64decode(encoded, validate=True)
        if len(unscaled) > 512:
            raise ValueError
        return float(Decimal(int.from_bytes(unscaled, signed=True)).scaleb(-int(scale)))
    except (ValueError, TypeError, ArithmeticError):
        message = f"The decimal {quoted(field)} needs base64 as its value, and a scale. Check the converter."
        raise InvalidEvent("bad-envelope", message) from None
