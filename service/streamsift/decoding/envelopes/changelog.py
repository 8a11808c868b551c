"""Flink CDC's changelog-json."""

from streamsift.decoding.envelopes.base import Contents, Document, Envelope, Headers, RowChange, row_in, text_in


class FlinkChangelog(Envelope):
    """{"data", "op"}, with Flink's row kinds. An update's old and new rows are two messages."""

    name = "Flink changelog"
    keys = (("op", "data"),)
    row_path = "data"
    markers = ("op",)
    row_keys = ("data",)
    old_row_cure = "This format has the old row in another message. Read the database's own change topic."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        match text_in(document, "op"):
            case "+I":
                return RowChange("insert", row_in(document, "data"))
            case "+U":
                return RowChange("update", row_in(document, "data"))
            case "-U":
                return "update"
            case "-D":
                return "delete"
        return None
