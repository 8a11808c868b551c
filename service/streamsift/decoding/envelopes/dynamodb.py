"""DynamoDB: its stream's records, alone or as Lambda and GetRecords list them, and the lines of an export."""

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.envelopes.base import Contents, Document, Envelope, Headers, RowChange, text_in
from streamsift.decoding.wrappers.typed_values import DynamoDbAttribute

VIEW_CURE = "Set the stream's view type to NEW_AND_OLD_IMAGES."


class DynamoDbRecord(Envelope):
    """{"eventName", "dynamodb": {"NewImage", "OldImage"}}."""

    name = "DynamoDB Streams"
    keys = (("eventName", "dynamodb"),)
    row_path = "dynamodb.NewImage"
    old_row_cure = VIEW_CURE

    def open(self, document: Document, headers: Headers) -> Contents | None:
        kind, images = text_in(document, "eventName"), document["dynamodb"]
        if kind not in ("INSERT", "MODIFY", "REMOVE") or not isinstance(images, dict):
            return None
        if kind == "REMOVE":
            return "delete"
        after, before = images.get("NewImage"), images.get("OldImage")
        if not isinstance(after, dict):
            raise InvalidEvent("bad-envelope", f'The record has no "NewImage". {VIEW_CURE}', "NewImage")
        if kind == "INSERT":
            return RowChange("insert", after, sparse=True)
        return RowChange("update", after, before if isinstance(before, dict) else None, sparse=True)


class DynamoDbRecords(Envelope):
    """{"Records": [...]}."""

    name = "a list of DynamoDB records"
    keys = (("Records",),)
    row_path = "Records"
    is_list = True
    needs_nesting = True

    def open(self, document: Document, headers: Headers) -> Contents | None:
        records = document["Records"]
        if isinstance(records, list) and any(isinstance(record, dict) and "dynamodb" in record for record in records):
            return records
        return None


class DynamoDbItem(Envelope):
    """{"Item": {...}}, in which every value has its type."""

    name = "DynamoDB export"
    keys = (("Item",),)
    row_path = "Item"
    needs_nesting = True

    def open(self, document: Document, headers: Headers) -> Contents | None:
        item, attribute = document["Item"], DynamoDbAttribute()
        if len(document) > 1 or not isinstance(item, dict) or not item:
            return None
        is_typed = all(isinstance(value, dict) and attribute.unwrap(value) is not value for value in item.values())
        return RowChange("insert", item, sparse=True) if is_typed else None
