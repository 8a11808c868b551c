"""A Firestore document, as its REST API and its events give it."""

from streamsift.decoding.envelopes.base import Contents, Document, Envelope, Headers, RowChange
from streamsift.decoding.wrappers.typed_values import OneOfValue


class FirestoreDocument(Envelope):
    """{"name", "fields", "createTime", "updateTime"}, in which every value has its type."""

    name = "Firestore"
    keys = (("fields",),)
    row_path = "fields"
    needs_nesting = True

    def open(self, document: Document, headers: Headers) -> Contents | None:
        fields, typed = document["fields"], OneOfValue()
        if not isinstance(fields, dict) or not document.keys() <= {"name", "fields", "createTime", "updateTime"}:
            return None
        is_typed = any(isinstance(value, dict) and typed.unwrap(value) is not value for value in fields.values())
        return RowChange("insert", fields, sparse=True) if is_typed else None
