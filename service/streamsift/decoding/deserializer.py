"""A message's bytes as Python values: plain JSON, or a format whose schema is in a registry."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from streamsift.data.batches import MessageBatch, Origin
from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.by_path.table import PathTable
from streamsift.decoding.json_text import parse_json
from streamsift.decoding.nesting import check_value_nesting
from streamsift.decoding.registry.framing import CONFLUENT_HEADER, SCHEMA_HEADERS, Frame, read_frame
from streamsift.errors import needs_extra, quoted
from streamsift.settings.events import RegistrySettings

if TYPE_CHECKING:
    from streamsift.decoding.registry.decoder import RegistryDecoder

PLAIN_JSON = "JSON"
SAMPLE_MESSAGES = 20
NO_REGISTRY_CURES = {
    "Confluent": "Set registry.url to the registry's address.",
    "Apicurio": "Set registry.url to Apicurio's address, ending in /apis/ccompat/v7.",
    "AWS Glue": "Only JSON is read in that framing. Have the producer use the data format JSON, "
    "or Confluent's serializer and a registry that registry.url can name.",
}


class Deserializer:
    """Tells a message's format from its bytes and headers, and reads it."""

    def __init__(self, registry: RegistrySettings, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._registry: RegistryDecoder | None = None
        if registry.url is not None:
            with needs_extra("registry", "A Schema Registry"):
                from streamsift.decoding.registry import decoder

                self._registry = decoder.RegistryDecoder(registry.url, registry.client)

    def deserialize(self, value: bytes, origin: Origin) -> tuple[Any, str]:
        """What the message holds, and the name of its format."""
        if len(value) > (most := self._max_bytes):
            message = f"The message has {len(value):,} bytes, over the limit of {most:,}."
            raise InvalidEvent("too-large", f"{message} Raise events.max_message_bytes.")
        try:
            document = parse_json(value)
        except InvalidEvent:
            if (framed := self._read_framed(value, origin)) is None:
                raise
            return framed
        if not isinstance(document, dict | list):
            # A few bytes of Avro can happen to read as a JSON number.
            return self._read_framed(value, origin) or (document, PLAIN_JSON)
        if isinstance(document, dict) and self._has_schema_header(origin):
            # A program that turns messages into JSON may leave their old headers on them.
            with suppress(InvalidEvent):
                if (framed := self._read_framed(value, origin)) and framed[1] == "JSON Schema":
                    return framed
        return document, PLAIN_JSON

    def table(self, batch: MessageBatch) -> PathTable | None:
        """The batch by path, if most of its messages start with a registered schema's id."""
        if self._registry is None:
            return None
        sample = list(filter(None, batch.values[:: len(batch) // SAMPLE_MESSAGES + 1]))
        if 2 * sum(each[0] == 0 for each in sample) <= len(sample):
            return None
        messages = [each or b"" for each in batch.values]
        if max(map(len, messages)) > self._max_bytes:
            messages = [each if len(each) <= self._max_bytes else b"" for each in messages]
        # Other headers may give such a start another meaning, and no schema is then fetched for it.
        if any(headers := batch.all_headers()):
            for row, each in enumerate(headers):
                if each and not SCHEMA_HEADERS.isdisjoint(dict(each)):
                    messages[row] = b""
        return self._registry.table(messages, batch.origin(0).topic)

    def _has_schema_header(self, origin: Origin) -> bool:
        """Whether a message that looks like plain JSON may have a registered schema, which can declare decimals."""
        return self._registry is not None and any(name == CONFLUENT_HEADER for name, _ in origin.headers)

    def _read_framed(self, value: bytes, origin: Origin) -> tuple[Any, str] | None:
        if (frame := read_frame(value, dict(origin.headers), self._max_bytes)) is None:
            return None
        vendor = frame.schema_id.vendor
        if vendor != "Confluent" and (document := _json_object(frame.payload)) is not None:
            return document, f"JSON ({vendor})"
        if self._registry is None or vendor == "AWS Glue":
            raise _no_registry(frame)
        document, format_name = self._registry.decode(frame, origin.topic)
        check_value_nesting(document)
        return document, format_name if vendor == "Confluent" else f"{format_name} ({vendor})"


def _json_object(payload: bytes) -> dict[str, Any] | None:
    if payload.lstrip().startswith(b"{"):
        with suppress(InvalidEvent):
            return dict(parse_json(payload))
    return None


def _no_registry(frame: Frame) -> InvalidEvent:
    vendor, kind, value = frame.schema_id
    found = "a Schema Registry id" if vendor == "Confluent" else f"{vendor}'s schema {kind} {quoted(value)}"
    return InvalidEvent("no-registry", f"The message has {found}. {NO_REGISTRY_CURES[vendor]}")
