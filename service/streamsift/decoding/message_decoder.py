"""The plain path: decodes any message into its events, or gives the reason why it has none."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from streamsift.data.batches import Origin
from streamsift.data.json_values import to_json
from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.deserializer import PLAIN_JSON, Deserializer
from streamsift.decoding.json_text import elements
from streamsift.decoding.nesting import check_value_nesting, with_enough_stack
from streamsift.decoding.unpacking import DecodedEvent, Unpacker
from streamsift.errors import InputError, UnavailableError, quoted

# These are about the registry or the machine, so no message is to blame.
ENVIRONMENT_ERRORS = (UnavailableError, InputError, MemoryError)


class MessageDecoder:
    """Decodes one message at a time, in any supported format. The fast decoders must give the same events."""

    def __init__(self, deserializer: Deserializer, unpacker: Unpacker) -> None:
        self._deserializer, self._unpacker = deserializer, unpacker

    def decode(self, value: bytes | None, origin: Origin) -> list[DecodedEvent]:
        if value is None:
            return [DecodedEvent("tombstone", b"")]
        return _guarded(lambda: self._message_events(value, origin), lambda: value)

    def decode_row(self, row: dict[str, Any]) -> list[DecodedEvent]:
        """The events in a row of a table."""

        def events() -> list[DecodedEvent]:
            check_value_nesting(row)
            return self._unpacker.events(row, to_json(row), {})

        return _guarded(events, lambda: to_json(row))

    def _message_events(self, value: bytes, origin: Origin) -> list[DecodedEvent]:
        document, serialization = self._deserializer.deserialize(value, origin)
        headers = dict(origin.headers)
        if document == []:
            return [DecodedEvent("empty-array", value)]
        if serialization != PLAIN_JSON:
            return self._unpacker.events(document, value, headers, (serialization,))
        if isinstance(document, list) and any(isinstance(item, dict) for item in document):
            return self._unpacker.element_events(zip(document, elements(value), strict=True), headers)
        return self._unpacker.events(document, value, headers)


def _guarded(decode: Callable[[], list[DecodedEvent]], value: Callable[[], bytes]) -> list[DecodedEvent]:
    """The events, with their elements numbered. Whatever goes wrong with one message makes it a dead letter."""
    try:
        events: list[DecodedEvent] = with_enough_stack(decode)
    except InvalidEvent as invalid:
        return [DecodedEvent(invalid.with_traceback(None), value())]
    except ENVIRONMENT_ERRORS:
        raise
    except Exception as error:
        return [DecodedEvent(_unforeseen(error), value())]
    return events if len(events) == 1 else [event._replace(element=index) for index, event in enumerate(events)]


def _unforeseen(error: Exception) -> InvalidEvent:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return InvalidEvent(
        "decoder-error",
        f"Decoding failed with {type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno} "
        f"({quoted(str(error), 200)}). This is a fault in streamsift: report it with the message, and replay it later.",
    )
