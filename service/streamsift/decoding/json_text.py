"""JSON as producers really write it."""

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from streamsift.data.row_status import InvalidEvent

_STRICT = msgspec.json.Decoder()
_FORGIVING = json.JSONDecoder(strict=False)  # NaN, Infinity, 1e999, and raw tabs or line breaks in a string
_BETWEEN_ELEMENTS = re.compile(r"[\s\[]?\s*,?\s*")


def parse_json(value: bytes | str) -> Any:
    try:
        return _STRICT.decode(value)
    except (ValueError, RecursionError):
        pass
    try:
        return _FORGIVING.decode(_text(value))
    except UnicodeDecodeError as error:
        raise InvalidEvent(
            "not-utf8", f"Byte {error.start:,} of the message is not UTF-8. Send JSON in UTF-8."
        ) from None
    except ValueError as error:
        raise InvalidEvent(
            "invalid-json", f"The message is not JSON ({error}). Send one JSON object a message."
        ) from None
    except RecursionError:
        raise InvalidEvent("too-deep", "The message is nested too deeply to be read. Flatten it.") from None


def elements(array: bytes) -> Iterator[bytes]:
    """The bytes of each element of an array that `parse_json` has read."""
    text = _text(array)
    end = 0
    while (gap := _BETWEEN_ELEMENTS.match(text, end)) and gap.end() < len(text) - 1:
        end = _FORGIVING.raw_decode(text, gap.end())[1]
        yield text[gap.end() : end].encode()


def to_json(event: Any) -> bytes:
    """JSON that `parse_json` reads back as the same values."""
    try:
        encoded = msgspec.json.encode(event, enc_hook=str)
        if b"null" not in encoded:  # which is also what msgspec makes of an infinity
            return encoded
    except (ValueError, TypeError):
        pass
    try:
        return json.dumps(event, separators=(",", ":"), default=str, skipkeys=True).encode()
    except (ValueError, RecursionError):
        return b"null"


def _text(value: bytes | str) -> str:
    return (value if isinstance(value, str) else value.decode()).removeprefix("\ufeff").strip()
