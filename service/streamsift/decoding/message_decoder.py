"""The plain path: decodes any message into its events, or gives the reason why it has none."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from streamsift.data.batches import Origin
from streamsift.data.columnar import Event
from streamsift.data.json_values import to_json
from streamsift.data.row_status import InvalidEvent, Skip
from streamsift.decoding.envelopes import unwrap
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.json_text import elements, parse_json
from streamsift.decoding.nesting import check_value_nesting, with_enough_stack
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
    """Decodes one message at a time, in any supported format. The fast decoders must give the same events."""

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
            return with_enough_stack(self._events, value, origin)
        except InvalidEvent as invalid:
            return [DecodedEvent(invalid.with_traceback(None), value)]

    def decode_row(self, row: dict[str, Any]) -> DecodedEvent:
        """The event in a row of a table."""
        try:
            check_value_nesting(row)
            return with_enough_stack(lambda: self._event(row, to_json(row)))
        except InvalidEvent as invalid:
            return DecodedEvent(invalid.with_traceback(None), b"null")

    def _events(self, value: bytes, origin: Callable[[], Origin]) -> list[DecodedEvent]:
        document, is_json = self._document(value, origin)
        if document == []:
            return [DecodedEvent("empty-array", value)]
        if is_json and isinstance(document, list) and any(isinstance(item, dict) for item in document):
            parts = enumerate(zip(document, elements(value), strict=True))
            return [self._event(item, own)._replace(element=index) for index, (item, own) in parts]
        decoded = self._event(document, value)
        return [decoded if is_json else decoded._replace(is_plain=False)]

    def _event(self, document: Any, value: bytes) -> DecodedEvent:
        try:
            if not isinstance(document, dict):
                raise InvalidEvent("not-an-object", "The event is not a JSON object. Send an object of named fields.")
            row = unwrap(document, self._label, self._limits.late_labels)
            if isinstance(row, str):
                return DecodedEvent(row, value)
            event = self._flattener.flatten(row)
        except InvalidEvent as invalid:
            return DecodedEvent(invalid.with_traceback(None), value)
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
        document = self._registry.decode(framed)
        check_value_nesting(document)
        return document, False


def _with_schema_id(value: bytes, origin: Origin) -> bytes | None:
    """The message with its schema's id in front, if it has one there or in a header."""
    if header := dict(origin.headers).get(ID_HEADER):
        return header + value
    is_utf16 = value[:2] in (b"\x00{", b"\x00[")
    has_prefix = value[:1] in ID_PREFIXES and len(value) >= ID_PREFIXES[value[:1]] and not is_utf16
    return value if has_prefix else None
