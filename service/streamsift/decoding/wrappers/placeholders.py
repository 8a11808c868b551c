"""What Debezium writes for a large value that an update did not change, and that the database did not log."""

from base64 import b64encode
from typing import Any

from streamsift.decoding.wrappers.base import Wrapper

TEXT = "__debezium_unavailable_value"
BYTES = TEXT.encode()
UUID = "b68a35a7-17ad-35b3-af2a-ae46edb4545a"  # the name-based UUID of those bytes
TEXTS = frozenset({TEXT, b64encode(BYTES).decode(), BYTES.hex(), f'{{"{TEXT}":"{TEXT}"}}'})
# In a column of bytes, an array of text, of UUIDs or of integers, and an hstore.
OTHERS = (BYTES, [TEXT], [UUID], list(BYTES), {TEXT: TEXT})
ITEMS = (TEXT, UUID)  # the texts that those arrays hold


def is_placeholder(value: Any) -> bool:
    if isinstance(value, str):
        return value in TEXTS
    return isinstance(value, bytes | list | dict) and len(value) in (1, len(BYTES)) and value in OTHERS


class Placeholder(Wrapper):
    """Where there is no old row to take the value from, it is missing."""

    name = "placeholders for unchanged values"
    takes = (str, list, dict)

    def may_have_key(self, key: str) -> bool:
        return key == TEXT

    def unwrap(self, value: Any) -> Any:
        return None if is_placeholder(value) else value
