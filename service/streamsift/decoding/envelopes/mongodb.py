"""MongoDB's change streams, as its own Kafka connector publishes them."""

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


class MongoDbChange(Envelope):
    """{"operationType", "fullDocument", "fullDocumentBeforeChange"}."""

    name = "MongoDB change stream"
    keys = (("operationType", "documentKey"), ("operationType", "fullDocument"), ("operationType", "clusterTime"))
    row_path = "fullDocument"
    markers = ("operationType",)
    row_keys = ("fullDocument", "fullDocumentBeforeChange")
    old_row_cure = "Turn on changeStreamPreAndPostImages, and ask for the full document before and after each change."

    def open(self, document: Document, headers: Headers) -> Contents | None:
        operation = text_in(document, "operationType")
        if operation == "insert":
            return RowChange("insert", row_in(document, "fullDocument"), sparse=True)
        if operation in ("update", "replace"):
            after = optional_row_in(document, "fullDocument")
            before = optional_row_in(document, "fullDocumentBeforeChange")
            return RowChange("update", after or {}, before, sparse=bool(after))
        if operation == "delete":
            return "delete"
        return "no-row" if operation in ("drop", "dropDatabase", "rename", "invalidate") else None
