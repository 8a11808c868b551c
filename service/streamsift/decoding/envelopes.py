"""The row inside a Kafka Connect or Debezium message."""

from base64 import b64decode
from collections.abc import Container
from decimal import Decimal
from typing import Any

from streamsift.data.field_names import folded, lineage
from streamsift.data.row_status import InvalidEvent, Skip
from streamsift.data.values import level_of
from streamsift.decoding.json_text import parse_json
from streamsift.errors import quoted

Document = dict[str, Any]

OPERATIONS = ("c", "r", "u", "d", "t")  # create, snapshot read, update, delete, truncate
DECIMAL = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"


def may_be_envelope(keys: Container[str]) -> bool:
    return ("schema" in keys and "payload" in keys) or ("op" in keys and ("after" in keys or "before" in keys))


def unwrap(document: Document, label: str | None, late_labels: bool) -> Document | Skip:
    """The event in a document, or why it has none. A document that has the label is the event itself."""
    if not may_be_envelope(document) or (label is not None and document.get(label) is not None):
        return document
    if _is_connect(document):
        if document["payload"] is None:
            return "tombstone"
        document = _with_decimals(_row(document, "payload"), document["schema"], "")
    return _changed_row(document, label if late_labels else None) if _is_change(document) else document


def _is_connect(document: Document) -> bool:
    others = (value for key, value in document.items() if key not in ("schema", "payload"))
    has_both = "payload" in document and isinstance(document.get("schema", ""), dict | None)
    return has_both and all(value is None for value in others)


def _is_change(document: Document) -> bool:
    rows = [document[key] for key in ("before", "after") if key in document]
    are_rows = all(isinstance(row, dict | None) or (isinstance(row, str) and row.startswith("{")) for row in rows)
    return bool(rows) and are_rows and document.get("op") in OPERATIONS


def _row(envelope: Document, key: str) -> Document:
    row = envelope.get(key)
    if isinstance(row, str):
        row = parse_json(row)
    if not isinstance(row, dict):
        raise InvalidEvent("bad-envelope", f'The envelope\'s "{key}" is not an object. It must hold the event.', key)
    return row


def _changed_row(change: Document, late_label: str | None) -> Document | Skip:
    operation = change["op"]
    if operation in ("d", "t"):
        return "delete"
    if late_label is None:
        return "update" if operation == "u" else _row(change, "after")
    after = _row(change, "after")
    label = _look_up(after, late_label)
    if label is not ... and _is_null(label):
        return "unlabelled"
    if operation != "u":
        return after
    earlier = ... if change.get("before") is None else _look_up(_row(change, "before"), late_label)
    if earlier is ...:
        raise InvalidEvent(
            "bad-envelope",
            f'The update has no {quoted(late_label)} in "before", so the row may have been counted already. '
            "Have the database log whole rows (in PostgreSQL: REPLICA IDENTITY FULL).",
            "before",
        )
    return after if _is_null(earlier) else "update"


def _look_up(row: Document, field: str) -> Any:
    """A flat or nested field's value; an ellipsis if the row does not have it."""
    for name in lineage(field):
        if name in row:
            value = row[name]
            if name == field or value is None:
                return value
            return _look_up(value, field[len(name) + 1 :]) if isinstance(value, dict) else ...
    return next((value for key, value in row.items() if folded(str(key)) == folded(field)), ...)


def _is_null(value: Any) -> bool:
    return isinstance(value, str | float | None) and level_of(value) is None


def _with_decimals(value: Any, schema: Any, path: str) -> Any:
    """The value, with each decimal that the Connect schema declares turned from base64 into its number."""
    if not isinstance(schema, dict):
        return value
    if schema.get("name") == DECIMAL and isinstance(value, str):
        parameters = schema.get("parameters")
        return scaled_decimal(value, parameters.get("scale") if isinstance(parameters, dict) else None, path[:-1])
    if isinstance(value, list):
        return [_with_decimals(item, schema.get("items"), f"{path}{index}.") for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if schema.get("name") == VARIABLE_DECIMAL:
        return scaled_decimal(value.get("value"), value.get("scale"), path[:-1])
    fields = schema["fields"] if isinstance(schema.get("fields"), list) else []
    declared = {str(field.get("field")): field for field in fields if isinstance(field, dict)}
    return {
        key: _with_decimals(item, declared.get(key, schema.get("values")), f"{path}{key}.")
        for key, item in value.items()
    }


def scaled_decimal(encoded: Any, scale: Any, field: str) -> float:
    """A big-endian two's-complement integer, as bytes or base64, times 10^−scale."""
    try:
        unscaled = encoded if isinstance(encoded, bytes) else b64decode(encoded, validate=True)
        if len(unscaled) > 512:
            raise ValueError
        return float(Decimal(int.from_bytes(unscaled, signed=True)).scaleb(-int(scale)))
    except (ValueError, TypeError, ArithmeticError):
        message = f"The decimal {quoted(field)} needs base64 as its value, and a scale. Check the converter."
        raise InvalidEvent("bad-envelope", message) from None
