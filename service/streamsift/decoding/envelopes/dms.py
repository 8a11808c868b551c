"""The JSON messages of AWS Database Migration Service."""

from streamsift.decoding.envelopes.base import (
    Contents,
    Document,
    Envelope,
    Headers,
    RowChange,
    optional_row_in,
    row_in,
    text_in,
)


class DmsEnvelope(Envelope):
    """{"data", "metadata": {"record-type", "operation"}}. The user chooses the key of the old row."""

    name = "AWS DMS"
    keys = (("metadata",),)
    row_path = "data"
    needs_nesting = True
    needs_inner_key = ("metadata", "operation")
    old_row_cure = "Set EnableBeforeImage with the ColumnFilter all, and IncludeNullAndEmpty."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        metadata = document["metadata"]
        if not isinstance(metadata, dict) or "operation" not in metadata:
            return None
        kind, operation = text_in(metadata, "record-type"), text_in(metadata, "operation")
        if kind != "data":
            return "no-row" if kind == "control" else None
        if operation == "update":
            others = [key for key in document if key not in ("data", "metadata")]
            before = optional_row_in(document, others[0]) if len(others) == 1 else None
            # Not sparse: by default the old row has only its primary key.
            return RowChange("update", row_in(document, "data"), before)
        return "delete" if operation == "delete" else RowChange("insert", row_in(document, "data"), sparse=True)
