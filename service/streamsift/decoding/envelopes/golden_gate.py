"""The JSON formatter of Oracle GoldenGate, which Flink calls ogg-json."""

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


class GoldenGateEnvelope(Envelope):
    """{"before", "after", "op_type"}. An update may leave the unchanged columns out of `after`."""

    name = "GoldenGate"
    keys = (("op_type", "after"), ("op_type", "before"), ("op_type", "table", "op_ts"))
    row_path = "after"
    old_row_cure = "Log all columns (ADD TRANDATA ... ALLCOLS), and set GETUPDATEBEFORES and NOCOMPRESSUPDATES."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        operation = text_in(document, "op_type")
        if not holds_rows(document, "before", "after"):
            return None
        if operation in ("D", "T"):
            return "delete"
        if "after" not in document:
            return None
        if operation == "I":
            return RowChange("insert", row_in(document, "after"))
        if operation != "U":
            return None
        before, after = optional_row_in(document, "before"), row_in(document, "after")
        return RowChange("update", (before or {}) | after, before, changed=after if before else None)
