"""Reads each message by the schema that it was written with, so a schema can change mid-stream."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np
from pydantic import SecretStr

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.by_path.table import PathTable
from streamsift.decoding.by_path.table_builder import TableBuilder, read_each
from streamsift.decoding.registry.apicurio import ApicurioRegistry
from streamsift.decoding.registry.avro import AvroReader
from streamsift.decoding.registry.client import MAX_SCHEMAS, RegistryClient
from streamsift.decoding.registry.confluent import ConfluentRegistry
from streamsift.decoding.registry.framing import ID_PREFIX_BYTES, Frame, SchemaId, rows_by_confluent_id
from streamsift.decoding.registry.json_schema import JsonSchemaReader
from streamsift.decoding.registry.protobuf import ProtobufReader
from streamsift.errors import InputError, UnavailableError, quoted

Reader = AvroReader | ProtobufReader | JsonSchemaReader
READERS: dict[str, type[Reader]] = {"AVRO": AvroReader, "PROTOBUF": ProtobufReader, "JSON": JsonSchemaReader}
_ADDRESS = re.compile(r" from <_io\.BytesIO object at \w+>")  # It would make each dead letter of a message differ.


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
            cause = quoted(_ADDRESS.sub("", str(error)) or type(error).__name__, 200)
            message = f"The message does not fit its registered schema, {vendor}'s {kind} {quoted(value)} ({cause})."
            raise InvalidEvent("bad-registry-message", f"{message} Check the producer and registry.url.") from None

    def table(self, messages: Sequence[bytes], topic: str | None) -> PathTable:
        """The messages that start with a schema's id in Confluent's way. The others do not fit."""
        builder, schemas = TableBuilder(len(messages)), np.zeros(len(messages), np.intp)
        for number, (schema_id, rows) in enumerate(rows_by_confluent_id(messages).items()):
            schemas[rows] = number
            chosen = messages if len(rows) == len(messages) else [messages[row] for row in rows.tolist()]
            payloads = list(map(itemgetter(slice(ID_PREFIX_BYTES, None)), chosen))
            try:
                reader = self._reader(schema_id, topic)
            except (UnavailableError, InputError):
                raise
            except Exception:  # `decode` will give each of these messages the reason.
                continue
            if isinstance(reader, ProtobufReader) and payloads:
                reader.add_all(builder, rows, payloads)
            else:
                builder.add((), *read_each(reader.read, rows, payloads))
        return builder.table(schemas)

    def _new_reader(self, schema_id: SchemaId, topic: str | None) -> Reader:
        is_apicurio = schema_id.vendor == "Apicurio"
        schema = self._apicurio.schema(schema_id) if is_apicurio else self._confluent.schema(schema_id, topic)
        return READERS[schema.kind](schema)
