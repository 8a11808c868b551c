"""Debezium's change events: in their envelope, and flattened by ExtractNewRecordState."""

import re
from collections.abc import Collection, Sequence
from copy import copy

from streamsift.data.row_status import Skip
from streamsift.decoding.envelopes.base import (
    Contents,
    Document,
    Envelope,
    Headers,
    RowChange,
    holds_rows,
    optional_row_in,
    row_in,
    text_in,
)
from streamsift.decoding.wrappers import unwrapped

INSERTS = ("c", "r")  # create, and a snapshot's read
SKIPS: dict[str, Skip] = {"d": "delete", "t": "delete", "m": "no-row"}  # delete, truncate, logical decoding message
OPERATIONS = (*INSERTS, "u", *SKIPS)
OLD_KEY_HEADER, OPERATION_HEADER = "__debezium.oldkey", "__op"
MARKER_PREFIX, OLD_VALUE_PREFIX = "__", "__before_"


def _skip(operation: str, headers: Headers) -> Skip | None:
    """A changed primary key comes as a delete and then a create, which has the old key in a header."""
    return "key-change" if operation == "c" and OLD_KEY_HEADER in headers else SKIPS.get(operation)


class DebeziumEnvelope(Envelope):
    """{"before", "after", "op"}. The MongoDB connector writes each document as a string."""

    name = "Debezium"
    keys = (("op", "after"), ("op", "before"), ("op", "message", "source"))
    row_path = "after"
    markers = ("op",)
    row_keys = ("before", "after")
    old_row_cure = "Have the database log whole rows (in PostgreSQL: REPLICA IDENTITY FULL)."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        operation = text_in(document, "op")
        has_rows = "after" in document or "before" in document
        if (
            operation not in OPERATIONS
            or not holds_rows(document, "before", "after")
            or not (has_rows or operation == "m")
        ):
            return None
        if skip := _skip(operation, headers):
            return skip
        sparse = isinstance(document.get("after"), str)
        if operation in INSERTS:
            return RowChange("insert", row_in(document, "after"), sparse=sparse)
        after = optional_row_in(document, "after")  # MongoDB may send only a description of the update
        return RowChange("update", after or {}, optional_row_in(document, "before"), sparse=sparse and bool(after))


class FlattenedDebezium(Envelope):
    """The row itself, with markers such as `__op` and `__deleted` among its fields or headers."""

    name = "Debezium, flattened"
    keys = (("__op",), ("__deleted",))
    # Debezium 3.2 adds the second to every message.
    marker_headers = (OPERATION_HEADER, "__debezium.context.connectorName")
    row_path = ""
    old_row_cure = "Set add.fields=op,before.LABEL,before.<primary key>, and in PostgreSQL REPLICA IDENTITY FULL."
    _OTHER_OP_NAME = re.compile(r"(.*_)?op")  # under another add.fields.prefix

    def open(self, document: Document, headers: Headers) -> Contents | None:
        names = ("__op", *self._other_op_keys(document))
        key = next((key for key in names if text_in(document, key) in OPERATIONS), None)
        operation = text_in(document, key) if key else _header_text(headers.get(OPERATION_HEADER))
        if operation not in OPERATIONS and "__deleted" not in document and self.marker_headers[1] not in headers:
            return None
        if str(unwrapped(document.get("__deleted"))).lower() in ("true", "1", "1.0"):
            return "delete"
        if skip := _skip(operation or "c", headers):
            return skip
        row, before = copy(document), {}  # a copy keeps what a registered schema says of the fields
        for name in map(str, document):
            if name.startswith(OLD_VALUE_PREFIX):
                before[name.removeprefix(OLD_VALUE_PREFIX)] = document[name]
            if name == key or name.startswith(MARKER_PREFIX):
                del row[name]
        if operation == "u":
            # Where the database logs no old row, every old value is null. Only a second column can show that.
            is_logged = any(value is not None for value in before.values())
            return RowChange("update", row, before if is_logged or len(before) == 1 else None, unproven=not is_logged)
        return RowChange("insert" if operation in INSERTS else "unknown", row)

    def marker_keys(self, keys: Collection[str]) -> Sequence[str] | None:
        if "__deleted" in keys and any(key != "__op" and self._OTHER_OP_NAME.fullmatch(key) for key in keys):
            return None
        return "__op", "__deleted"

    def _other_op_keys(self, document: Document) -> list[str]:
        if "__op" in document or "__deleted" not in document:
            return []
        return [key for key in document if self._OTHER_OP_NAME.fullmatch(str(key))]


def _header_text(header: bytes | None) -> str:
    """Connect's header converters write a value as it is, as JSON, or as JSON with its schema."""
    value = unwrapped((header or b"").decode(errors="replace"))
    value = value.get("payload") if isinstance(value, dict) else value
    return value.strip('"') if isinstance(value, str) else ""
