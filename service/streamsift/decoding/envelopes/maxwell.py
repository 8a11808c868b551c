"""Maxwell's change events from MySQL."""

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

WITHOUT_ROW = ("bootstrap-start", "bootstrap-complete", "table-", "database-")


class MaxwellEnvelope(Envelope):
    """{"type", "data", "old"}. `old` has only the columns that changed.

    Flink writes it with no table's name, and Maxwell leaves nulls out with output_nulls=false.
    """

    name = "Maxwell"
    keys = (("type", "data"), ("type", "database", "sql"))
    row_path = "data"
    markers = ("type",)
    row_keys = ("data", "old")
    old_row_cure = "Set binlog_row_image=FULL in MySQL."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        kind = text_in(document, "type")
        has_table = "database" in document and ("table" in document or "sql" in document)
        is_bare = document.keys() <= {"type", "data", "old"} and (kind != "update" or "old" in document)
        if not (has_table or is_bare) or not holds_rows(document, "data", "old"):
            return None
        if kind in ("insert", "bootstrap-insert"):
            return RowChange("insert", row_in(document, "data"), sparse=True)
        if kind == "update":
            old = optional_row_in(document, "old")
            return RowChange("update", row_in(document, "data"), old, changed=old or (), sparse=True)
        if kind == "delete":
            return "delete"
        return "no-row" if kind.startswith(WITHOUT_ROW) else None
