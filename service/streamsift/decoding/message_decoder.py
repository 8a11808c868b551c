"""The plain path: decodes any message into its events, or gives the reason why it has none."""

from collections.abc import Callable
from typing import Any, NamedTuple

from streamsift.data.batches import Origin
from streamsift.data.columnar import Event
from streamsift.data.json_values import to_json
from streamsift.data.row_status import InvalidEvent, Skip
from streamsift.decoding.deserializer import PLAIN_JSON, Deserializer
from streamsift.decoding.envelopes import unwrap
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.json_text import elements
from streamsift.decoding.nesting import check_value_nesting, with_enough_stack
from streamsift.settings.events import EventSettings, RegistrySettings


class DecodedEvent(NamedTuple):
    """One event of a message."""

    result: Event | InvalidEvent | Skip
    value: bytes
    element: int | None = None
    is_plain: bool = False  # the bytes are a flat JSON object, and that is the event
    layers: tuple[str, ...] = ()  # the format, envelopes and wrappers that were removed, outermost first


class MessageDecoder:
    """Decodes one message at a time, in any supported format. The fast decoders must give the same events."""

    def __init__(
        self, limits: EventSettings, registry: RegistrySettings, label: str | None, flattener: Flattener
    ) -> None:
        self._limits, self._label, self._flattener = limits, label, flattener
        self._deserializer = Deserializer(registry, limits.max_message_bytes)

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
        document, serialization = self._deserializer.deserialize(value, origin)
        is_json = serialization == PLAIN_JSON
        if document == []:
            return [DecodedEvent("empty-array", value)]
        if is_json and isinstance(document, list) and any(isinstance(item, dict) for item in document):
            parts = enumerate(zip(document, elements(value), strict=True))
            return [self._event(item, own)._replace(element=index) for index, (item, own) in parts]
        decoded = self._event(document, value)
        return [decoded if is_json else decoded._replace(is_plain=False, layers=(serialization, *decoded.layers))]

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
