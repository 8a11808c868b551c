"""Kafka Connect's JsonConverter with schemas.enable=true."""

from typing import Any

from streamsift.data.times.declared import DECLARED_FORMATS, declared_time
from streamsift.decoding.decimals import DECIMAL, VARIABLE_DECIMAL, scaled_decimal
from streamsift.decoding.envelopes.base import Contents, Document, Envelope, Headers, row_in


class ConnectEnvelope(Envelope):
    """{"schema", "payload"}. The schema gives the scale of the payload's decimals."""

    name = "Kafka Connect"
    keys = (("schema", "payload"),)

    def open(self, document: Document, headers: Headers) -> Contents | None:
        others = (value for key, value in document.items() if key not in ("schema", "payload"))
        if not isinstance(document["schema"], dict | None) or any(value is not None for value in others):
            return None
        if document["payload"] is None:
            return "tombstone"
        payload = with_decimals(row_in(document, "payload"), document["schema"], "")
        return row_in({"payload": payload}, "payload")


def member_schemas(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema of each field of a struct."""
    fields = schema["fields"] if isinstance(schema.get("fields"), list) else []
    return {str(field.get("field")): field for field in fields if isinstance(field, dict)}


def with_decimals(value: Any, schema: Any, path: str) -> Any:
    """The value, with each decimal that the Connect schema declares turned from base64 into its number.

    A time keeps its number, and is marked with its type.
    """
    if not isinstance(schema, dict):
        return value
    if schema.get("name") == DECIMAL and isinstance(value, str):
        parameters = schema.get("parameters")
        return scaled_decimal(value, parameters.get("scale") if isinstance(parameters, dict) else None, path[:-1])
    if type(value) is int and (name := str(schema.get("name"))) in DECLARED_FORMATS:
        return declared_time(value, name)
    if isinstance(value, list):
        return [with_decimals(item, schema.get("items"), f"{path}{index}.") for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if schema.get("name") == VARIABLE_DECIMAL:
        return scaled_decimal(value.get("value"), value.get("scale"), path[:-1])
    declared = member_schemas(schema)
    return {
        key: with_decimals(item, declared.get(key, schema.get("values")), f"{path}{key}.")
        for key, item in value.items()
    }
