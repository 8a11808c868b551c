"""Canal's change events from MySQL, which TiCDC and others also write."""

from typing import Any

from streamsift.decoding.envelopes.base import Contents, Document, Envelope, Headers, RowChange, row_in, text_in

INSERTS = ("INSERT", "INIT")


class CanalEnvelope(Envelope):
    """{"type", "data": [...], "old": [...]}: all the rows of one statement. `old` has at least the changed columns."""

    name = "Canal"
    keys = (("type", "data"), ("type", "isDdl"))
    row_path = "data.0"
    markers = ("type", "isDdl")
    row_keys = ("data", "old")
    old_row_cure = "Set binlog_row_image=FULL in MySQL."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        kind, rows, old = text_in(document, "type"), document.get("data"), document.get("old")
        if not ("isDdl" in document or "table" in document or document.keys() <= {"type", "data", "old"}):
            return None
        if document.get("isDdl") is True or ("isDdl" in document and not rows and kind not in (*INSERTS, "UPDATE")):
            return "delete" if kind in ("DELETE", "TRUNCATE") else "no-row"
        if kind not in (*INSERTS, "UPDATE", "DELETE") or not isinstance(rows, list):
            return None
        olds: list[Any] = old if isinstance(old, list) and len(old) == len(rows) else [None] * len(rows)
        if len(rows) != 1:
            return [document | {"data": [row], "old": [before]} for row, before in zip(rows, olds, strict=True)]
        if kind == "DELETE":
            return "delete"
        after = row_in({"data": rows[0]}, "data")
        if kind in INSERTS:
            return RowChange("insert", after)
        before = None if olds[0] is None else row_in({"old": olds[0]}, "old")
        return RowChange("update", after, before, changed=before)
