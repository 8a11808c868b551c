"""A message's bytes as Python values: plain JSON, or a format whose schema is in a registry."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from streamsift.data.batches import Origin
from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.json_text import parse_json
from streamsift.decoding.nesting import check_value_nesting
from streamsift.errors import needs_extra
from streamsift.settings.events import RegistrySettings

if TYPE_CHECKING:
    from streamsift.decoding.registry import RegistryDecoder

PLAIN_JSON = "JSON"
ID_HEADER = "__value_schema_id"
ID_PREFIXES = {b"\x00": 5, b"\x01": 17}  # the magic byte, and the length with its id or GUID


class Deserializer:
    """Tells a message's format from its bytes and headers, and reads it."""

    def __init__(self, registry: RegistrySettings, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._registry: RegistryDecoder | None = None
        if registry.url is not None:
            with needs_extra("registry", "A Schema Registry"):
                from streamsift.decoding import registry as module

                self._registry = module.RegistryDecoder(registry.url, registry.client)

    def deserialize(self, value: bytes, origin: Callable[[], Origin]) -> tuple[Any, str]:
        """What the message holds, and the name of its format."""
        if len(value) > (most := self._max_bytes):
            message = f"The message has {len(value):,} bytes, over the limit of {most:,}."
            raise InvalidEvent("too-large", f"{message} Raise events.max_message_bytes.")
        try:
            document = parse_json(value)
            # A few bytes of Avro can happen to read as a JSON number.
            if isinstance(document, dict | list) or not (framed := _with_schema_id(value, origin())):
                return document, PLAIN_JSON
        except InvalidEvent:
            if not (framed := _with_schema_id(value, origin())):
                raise
        if self._registry is None:
            message = "The message has a Schema Registry id. Set registry.url to the registry's address."
            raise InvalidEvent("no-registry", message)
        document = self._registry.decode(framed)
        check_value_nesting(document)
        return document, "Schema Registry"


def _with_schema_id(value: bytes, origin: Origin) -> bytes | None:
    """The message with its schema's id in front, if it has one there or in a header."""
    if header := dict(origin.headers).get(ID_HEADER):
        return header + value
    is_utf16 = value[:2] in (b"\x00{", b"\x00[")
    has_prefix = value[:1] in ID_PREFIXES and len(value) >= ID_PREFIXES[value[:1]] and not is_utf16
    return value if has_prefix else None
