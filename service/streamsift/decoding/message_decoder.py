"""The forgiving path: any message in; its events out, or why there are none."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from streamsift.data.batches import Origin
from streamsift.data.columnar import Event
from streamsift.data.row_status import InvalidEvent, Skip
from streamsift.decoding.envelopes import unwrap
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.json_text import elements, parse_json
from streamsift.errors import needs_extra
from streamsift.settings.events import EventSettings, RegistrySettings

if TYPE_CHECKING:
    from streamsift.decoding.registry import RegistryDecoder

ID_HEADER = "__value_schema_id"
ID_PREFIXES = {b"\x00": 5, b"\x01": 17}  # the magic byte, and the length with its id or GUID


class DecodedEvent(NamedTuple):
    """One event of a message."""

    result: Event | InvalidEvent | Skip
    value: bytes
    element: int | None = None
    is_plain: bool = False  # the bytes are a flat JSON object, and that is the event


class MessageDecoder:
    def __init__(
        self, limits: EventSettings, registry: RegistrySettings, label: str | None, flattener: Flattener
    ) -> None:
        self._limits, self._label, self._flattener = limits, label, flattener
        self._registry: RegistryDecoder | None = None
        if registry.url is not None:
            with needs_extra("registry", "A Schema Registry"):
                from streamsift.decoding import registry as module

                self._registry = module.RegistryDecoder(registry.url, registry.client)

    def decode(self, value: bytes | None, origin: Callable[[], Origin]) -> list[DecodedEvent]:
        if value is None:
            return [DecodedEvent("tombstone", b"")]
        try:
            document, is_json = self._document(value, origin)
            if document == []:
                return [DecodedEvent("empty-array", value)]
            if is_json and isinstance(document, list) and any(isinstance(item, dict) for item in document):
                parts = enumerate(zip(document, elements(value), strict=True))
                return [self.event(item, own)._replace(element=index) for index, (item, own) in parts]
        except InvalidEvent as invalid:
            return [DecodedEvent(invalid.with_traceback(None), value)]
        decoded = self.event(document, value)
        return [decoded if is_json else decoded._replace(is_plain=False)]

    def event(self, document: Any, value: bytes) -> DecodedEvent:
        try:
            if not isinstance(document, dict):
                raise InvalidEvent("not-an-object", "The event is not a JSON object. Send an object of named fields.")
            row = unwrap(document, self._label, self._limits.late_labels)
            if isinstance(row, str):
                return DecodedEvent(row, value)
            event = self._flattener.flatten(row)
        except InvalidEvent as invalid:
            return DecodedEvent(invalid.with_traceback(None), value)
        except RecursionError:
            return DecodedEvent(
                InvalidEvent("too-deep", "The event is nested too deeply to be read. Flatten it."), value
            )
        return DecodedEvent(event, value, is_plain=event is document)

    def _document(self, value: bytes, origin: Callable[[], Origin]) -> tuple[Any, bool]:
        """What the message holds, and whether it is plain JSON."""
        if len(value) > (most := self._limits.max_message_bytes):
            message = f"The message has {len(value):,} bytes, over the limit of {most:,}."
            raise InvalidEvent("too-large", f"{message} Raise events.max_message_bytes.")
        try:
            document = parse_json(value)
            # A few bytes of Avro can happen to read as a JSON number.
            if isinstance(document, dict | list) or not (framed := _with_schema_id(value, origin())):
                return document, True
        except InvalidEvent:
            if not (framed := _with_schema_id(value, origin())):
                raise
        if self._registry is None:
            message = "The message has a Schema Registry id. Set registry.url to the registry's address."
            raise InvalidEvent("no-registry", message)
        return self._registry.decode(framed), False


def _with_schema_id(value: bytes, origin: Origin) -> bytes | None:
    """The message with its schema's id in front, if it has one there or in a header."""
    if header := dict(origin.headers).get(ID_HEADER):
        return header + value
    is_utf16 = value[:2] in (b"\x00{", b"\x00[")
    has_prefix = value[:1] in ID_PREFIXES and len(value) >= ID_PREFIXES[value[:1]] and not is_utf16
    return value if has_prefix else None
