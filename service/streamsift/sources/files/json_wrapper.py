"""The events of a file that is one JSON object around them, as web APIs answer: {"count": 2, "results": [...]}."""

from typing import NamedTuple

import msgspec

from streamsift.data.field_names import covers, folded
from streamsift.sources.files.fields import ExpectedFields, mentions

# With one of these keys the object may be a change record, whose operation says whether its rows count.
OPERATION_KEYS = frozenset({"op", "op_type", "type"})


class WrappedArray(NamedTuple):
    """The key of an array of events, and the text of each."""

    key: str
    elements: list[str]


def wrapped_array(text: str, fields: ExpectedFields) -> WrappedArray | None:
    """None if the object may be an event itself, or if no array or several could hold the events."""
    try:
        members = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
        arrays = {key: _objects(value) for key, value in members.items()}
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    keys = set(map(folded, members))
    if keys & OPERATION_KEYS or any(covers(keys, folded(field)) for field in fields.required):
        return None
    found = [
        WrappedArray(key, elements)
        for key, elements in arrays.items()
        if elements and (_has_a_field(elements, fields) if fields.required else len(members) == 1)
    ]
    return found[0] if len(found) == 1 else None


def _objects(value: msgspec.Raw) -> list[str]:
    """The elements of an array that holds only objects; otherwise none."""
    if not bytes(value).startswith(b"["):
        return []
    elements = [bytes(each).decode() for each in msgspec.json.decode(value, type=list[msgspec.Raw])]
    return elements if all(each.startswith("{") for each in elements) else []


def _has_a_field(elements: list[str], fields: ExpectedFields) -> bool:
    start = folded(" ".join(elements[:100]))
    return any(mentions(start, field) for field in fields.required)
