"""JSON parsing that also accepts NaN, Infinity, a byte order mark and raw control characters."""

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.nesting import check_text_nesting

_STRICT = msgspec.json.Decoder()
_LENIENT = json.JSONDecoder(strict=False)  # NaN, Infinity, 1e999, and raw tabs or line breaks in a string
_BETWEEN_ELEMENTS = re.compile(r"[\s\[]?\s*,?\s*")


def parse_json(value: bytes | str) -> Any:
    check_text_nesting(value)
    try:
        return _STRICT.decode(value)
    except ValueError:
        pass
    try:
        return _LENIENT.decode(_text(value))
    except UnicodeDecodeError as error:
        raise InvalidEvent(
            "not-utf8", f"Byte {error.start:,} of the message is not UTF-8. Send JSON in UTF-8."
        ) from None
    except ValueError as error:
        raise InvalidEvent(
            "invalid-json", f"The message is not JSON ({error}). Send one JSON object a message."
        ) from None


def elements(array: bytes) -> Iterator[bytes]:
    """The bytes of each element of an array that `parse_json` has read."""
    text = _text(array)
    end = 0
    while (gap := _BETWEEN_ELEMENTS.match(text, end)) and gap.end() < len(text) - 1:
        end = _LENIENT.raw_decode(text, gap.end())[1]
        yield text[gap.end() : end].encode()


def _text(value: bytes | str) -> str:
    return (value if isinstance(value, str) else value.decode()).removeprefix("\ufeff").strip()
