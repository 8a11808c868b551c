"""Avro, Protobuf and JSON Schema messages, decoded by confluent-kafka's deserializers."""

import io
import time
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.error import SchemaRegistryError
from confluent_kafka.schema_registry.json_schema import JSONDeserializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf.empty_pb2 import Empty
from google.protobuf.json_format import MessageToDict
from google.protobuf.message_factory import GetMessageClass
from pydantic import SecretStr

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.envelopes import scaled_decimal
from streamsift.decoding.json_text import parse_json
from streamsift.decoding.records import SchemaRecord
from streamsift.errors import InputError, LoginError, UnavailableError, quoted

# The worker waits and retries by itself, and must not hang in one request meanwhile.
CLIENT_DEFAULTS = {"timeout": "10", "max.retries": "0"}
NUMERIC_PROPERTIES = ("timeout", ".retries", ".ms", ".sec", ".capacity")
NOT_FOUND = range(40400, 40500)  # the registry's own error codes; a proxy's 404 has none
UNUSED_SCHEMA_ID = 2**31 - 1
UNKNOWN_SCHEMA_SECONDS = 30  # how long a "not found" is remembered; the schema may be registered later
MAX_UNKNOWN_SCHEMAS = 1_000


class RegistryDecoder:
    """Each message is read by the schema that it was written with, so a schema can change mid-stream."""

    def __init__(self, url: SecretStr, properties: Mapping[str, SecretStr]) -> None:
        self._client: Any = _Client(url, properties)
        # A client caches a schema in the first format that it was asked for, and Protobuf needs the binary one.
        self._binary_client: Any = _Client(url, properties)
        self._avro = AvroDeserializer(self._client)
        # Not validated: the encoder checks each value, and a validator would fetch any URL that a schema refers to.
        unchecked = {"validate": False, "subject.name.strategy": lambda *_: None}
        self._json = JSONDeserializer(None, None, self._client, unchecked, json_decode=parse_json)
        self._protobuf = lru_cache(1_000)(self._protobuf_deserializer)

    def decode(self, framed: bytes) -> Any:
        """What a message holds. It starts with its schema's id."""
        try:
            kind = _writer_schema(self._client, _schema_id(framed, "AVRO")).schema_type
            if kind == "JSON":
                return self._json(framed, None)
            if kind != "PROTOBUF":
                return _with_variable_decimals(self._avro(framed, None))
            payload = io.BytesIO(framed)
            SchemaId("PROTOBUF").from_bytes(payload)
            return _message_fields(self._protobuf(framed[: payload.tell()])(framed, None))
        except (InvalidEvent, UnavailableError, InputError, RecursionError):
            raise
        except Exception as error:  # the three libraries raise whatever broken bytes happen to cause
            cause = quoted(str(error) or type(error).__name__, 200)
            message = f"The message does not fit its registered schema ({cause}). Check the producer and registry.url."
            raise InvalidEvent("bad-registry-message", message) from None

    def _protobuf_deserializer(self, prefix: bytes) -> Any:
        """The library wants the message's generated class. Here it is built from the registered schema."""
        schema_id = _schema_id(prefix, "PROTOBUF")
        probe: Any = ProtobufDeserializer(Empty, None, self._binary_client)
        file, pool = probe._get_parsed_schema(_writer_schema(self._binary_client, schema_id, fmt="serialized"))
        descriptor = probe._get_message_desc(pool, pool.FindFileByName(file.name), schema_id.message_indexes)
        return ProtobufDeserializer(GetMessageClass(descriptor), None, self._binary_client)


class _Client:
    """A registry client whose failures tell a bad message from a registry that is down, and hold no secret."""

    def __init__(self, url: SecretStr, properties: Mapping[str, SecretStr]) -> None:
        self._unknown_until: dict[str, float] = {}  # by request, oldest first
        texts = CLIENT_DEFAULTS | {key: value.get_secret_value() for key, value in properties.items()}
        try:
            config = {key: float(text) if key.endswith(NUMERIC_PROPERTIES) else text for key, text in texts.items()}
            self._client = SchemaRegistryClient.new_client(config | {"url": url.get_secret_value()})
        except (ValueError, TypeError, OSError) as error:
            cause = str(error)
            for secret in (*url.get_secret_value().split(","), *map(texts.__getitem__, properties)):
                cause = cause.replace(secret.strip(" /"), "…") if secret.strip(" /") else cause
            raise InputError(f"Cannot use registry.url and registry.client: {quoted(cause, 200)}.") from None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._ask, name, getattr(self._client, name))

    def _ask(self, method: str, call: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        request = f"{method}{arguments}"
        if self._unknown_until.get(request, 0.0) <= time.monotonic():
            try:
                return call(*arguments, **options)
            except RecursionError:
                raise
            except Exception as error:
                if not self._means_unknown_schema(method, error):
                    raise _unavailable(error) from None
            self._unknown_until.pop(request, None)
            self._unknown_until[request] = time.monotonic() + UNKNOWN_SCHEMA_SECONDS
            if len(self._unknown_until) > MAX_UNKNOWN_SCHEMAS:
                del self._unknown_until[next(iter(self._unknown_until))]
        message = f"The Schema Registry does not have the schema {quoted(arguments[0])}."
        raise InvalidEvent("bad-registry-message", f"{message} Check that the producer uses the same one.")

    def _means_unknown_schema(self, method: str, error: Exception) -> bool:
        if not isinstance(error, SchemaRegistryError):
            return False
        if method != "get_schema_by_guid" or error.http_status_code != 404 or error.error_code in NOT_FOUND:
            return error.error_code in NOT_FOUND
        # A registry with no route for GUIDs gives a plain 404, and so does a wrong URL.
        # Every registry has the route for ids, so its answer there tells the two apart.
        try:
            self._client.get_schema(UNUSED_SCHEMA_ID)
        except Exception as second:
            if not (isinstance(second, SchemaRegistryError) and second.error_code in NOT_FOUND):
                raise _unavailable(second) from None
        return True


def _unavailable(error: Exception) -> UnavailableError:
    """Names only the status or the error's type: its text may hold the address, and that a password."""
    cause = type(error).__name__
    if isinstance(error, SchemaRegistryError):
        cause = f"HTTP {error.http_status_code}"
        if error.http_status_code in (401, 403):
            cure = 'Check "basic.auth.user.info" or the other credentials in registry.client.'
            return LoginError(f"The Schema Registry refuses the login ({cause}). {cure}")
    return UnavailableError(f"The Schema Registry does not answer ({cause}). Check it, and registry.url.")


def _schema_id(framed: bytes, kind: str) -> SchemaId:
    schema_id = SchemaId(kind)
    schema_id.from_bytes(io.BytesIO(framed))
    return schema_id


def _writer_schema(client: Any, schema_id: SchemaId, fmt: str | None = None) -> Any:
    if schema_id.guid is not None:
        return client.get_schema_by_guid(str(schema_id.guid), fmt=fmt)
    return client.get_schema(schema_id.id, fmt=fmt)


def _with_variable_decimals(value: Any) -> Any:
    """Debezium's decimal with no fixed scale is a record in Avro."""
    if not isinstance(value, dict):
        return value
    if value.keys() == {"scale", "value"} and isinstance(value["value"], bytes):
        return scaled_decimal(value["value"], value["scale"], "value")
    return {key: _with_variable_decimals(item) for key, item in value.items()}


def _message_fields(message: Any) -> Any:
    """Every declared field. Protobuf does not send a zero or a false, and those are values, not missing ones."""
    name = message.DESCRIPTOR.full_name
    if name == "confluent.type.Decimal" or name.endswith(".VariableScaleDecimal"):
        return scaled_decimal(message.value, message.scale, name)
    if name.startswith("google.protobuf."):
        return MessageToDict(message)
    fields = message.DESCRIPTOR.fields
    record = SchemaRecord({field.name: _field_value(message, field) for field in fields})
    scalars = (field for field in fields if not isinstance(record[field.name], list | dict))
    record.non_nullable = frozenset(field.name for field in scalars if not field.has_presence)
    return record


def _field_value(message: Any, field: Any) -> Any:
    if field.has_presence and not message.HasField(field.name):
        return None
    value = getattr(message, field.name)
    if isinstance(value, Mapping) and not hasattr(value, "DESCRIPTOR"):
        return {key: _single_value(value[key], field.message_type.fields_by_name["value"]) for key in value}
    if isinstance(value, str | bytes | int | float) or hasattr(value, "DESCRIPTOR"):
        return _single_value(value, field)
    return [_single_value(item, field) for item in value]


def _single_value(value: Any, field: Any) -> Any:
    if field.enum_type is not None and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return value if field.message_type is None else _message_fields(value)
