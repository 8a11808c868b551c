"""Python values as JSON: one scalar as JSON would hold it, and a whole event as a message."""

import json
from base64 import b64encode
from datetime import date, time, timedelta
from decimal import Decimal
from types import NoneType
from typing import Any, Literal

import msgspec
import numpy as np

from streamsift.data.values import Scalar

SCALARS = frozenset({NoneType, bool, int, float, str})
# Matched by name, so that pandas need not be imported.
_MISSING_TYPES = frozenset({"NAType", "NaTType", "MaskedConstant"})


def json_scalar(value: Any, *, bytes_as: Literal["base64", "text"]) -> Scalar:
    """A value from Avro, NumPy or a data frame as a JSON scalar. NA and NaT become None, and NaN stays a float.

    Bytes are base64 in a message and text in a data frame. Stored models have levels that were named in each way.

    >>> json_scalar(b"red", bytes_as="base64"), json_scalar(b"red", bytes_as="text")
    ('cmVk', 'red')
    """
    if type(value) in SCALARS:
        return value  # type: ignore[no-any-return]
    if isinstance(value, np.datetime64 | np.timedelta64):
        return json_scalar(value.astype(f"{value.dtype.kind}8[us]").item(), bytes_as=bytes_as)
    if isinstance(value, float | Decimal | np.floating):
        return float(value)
    if isinstance(value, np.integer | np.bool_ | np.str_):
        return value.item()
    if type(value).__name__ in _MISSING_TYPES:
        return None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, bytes):
        return b64encode(value).decode() if bytes_as == "base64" else value.decode(errors="backslashreplace")
    return str(value)


def to_json(event: Any) -> bytes:
    """JSON that is read back as the same values, infinities included. An event that is nested too deeply is `null`."""
    try:
        encoded = msgspec.json.encode(event, enc_hook=str)
        # msgspec writes an infinity as null, which would turn a bad value into a missing one.
        if b"null" not in encoded:
            return encoded
    except (ValueError, TypeError, RecursionError):
        pass
    try:
        text = json.dumps(event, ensure_ascii=False, separators=(",", ":"), default=str, skipkeys=True)
    except (ValueError, RecursionError):
        return b"null"
    # UTF-8 cannot hold half of a surrogate pair. Python's escape for one is also JSON's.
    return text.encode(errors="backslashreplace")
