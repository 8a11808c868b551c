"""Reads each message by the schema that it was written with, so a schema can change mid-stream."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pydantic import SecretStr

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.registry.apicurio import ApicurioRegistry
from streamsift.decoding.registry.avro import AvroReader
from streamsift.decoding.registry.client import MAX_SCHEMAS, RegistryClient
from streamsift.decoding.registry.confluent import ConfluentRegistry
from streamsift.decoding.registry.framing import Frame, SchemaId
from streamsift.decoding.registry.json_schema import JsonSchemaReader
from streamsift.decoding.registry.protobuf import ProtobufReader
from streamsift.errors import InputError, UnavailableError, quoted

Reader = AvroReader | ProtobufReader | JsonSchemaReader
READERS: dict[str, type[Reader]] = {"AVRO": AvroReader, "PROTOBUF": ProtobufReader, "JSON": JsonSchemaReader}


class RegistryDecoder:
    """Fetches a schema once for each topic, and keeps a reader for it."""

    def __init__(self, url: SecretStr, properties: Mapping[str, SecretStr]) -> None:
        self._confluent = ConfluentRegistry(RegistryClient(url.get_secret_value(), properties))
        self._apicurio = ApicurioRegistry(url.get_secret_value(), properties)
        self._reader = lru_cache(MAX_SCHEMAS)(self._new_reader)

    def decode(self, frame: Frame, topic: str | None) -> tuple[Any, str]:
        """What a message holds, and the name of its format."""
        try:
            reader = self._reader(frame.schema_id, topic)
            return reader.read(frame.payload), reader.format_name
        except (InvalidEvent, UnavailableError, InputError, RecursionError):
            raise
        except Exception as error:  # the libraries raise whatever broken bytes happen to cause
            vendor, kind, value = frame.schema_id
            cause = quoted(str(error) or type(error).__name__, 200)
            message = f"The message does not fit its registered schema, {vendor}'s {kind} {quoted(value)} ({cause})."
            raise InvalidEvent("bad-registry-message", f"{message} Check the producer and registry.url.") from None

    def _new_reader(self, schema_id: SchemaId, topic: str | None) -> Reader:
        is_apicurio = schema_id.vendor == "Apicurio"
        schema = self._apicurio.schema(schema_id) if is_apicurio else self._confluent.schema(schema_id, topic)
        return READERS[schema.kind](schema)
