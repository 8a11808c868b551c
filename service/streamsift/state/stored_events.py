"""The section that holds the warm-up's events. The attributes of the structs here are the stored names."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from streamsift.data.batches import Origin
from streamsift.errors import StateError
from streamsift.features.buffer import BufferedEvent


class _StoredOrigin(msgspec.Struct, omit_defaults=True):
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    key: bytes | None = None
    headers: tuple[tuple[str, bytes | None], ...] = ()
    line: int | None = None
    row: int | None = None
    element: int | None = None


class _StoredEvent(msgspec.Struct, omit_defaults=True):
    """Bytes are in base64, which also keeps the stored form from depending on what the events hold."""

    value: bytes
    origin: _StoredOrigin
    event: bytes | None = None
    categorical: tuple[str, ...] = ()


class _StoredEvents(msgspec.Struct):
    format: Literal[1]
    events: list[_StoredEvent]


def pack_events(buffered: Sequence[BufferedEvent]) -> bytes:
    origins = (msgspec.convert(one.origin, _StoredOrigin, from_attributes=True) for one in buffered)
    events = [
        _StoredEvent(one.value, origin, one.event, tuple(sorted(one.categorical)))
        for one, origin in zip(buffered, origins, strict=True)
    ]
    return msgspec.json.encode(_StoredEvents(1, events))


def unpack_events(packed: bytes) -> tuple[BufferedEvent, ...]:
    try:
        events = msgspec.json.decode(packed, type=_StoredEvents).events
    except ValueError as error:
        raise StateError(f"The stored warm-up events cannot be read ({error}). Import a backup, or reset.") from None
    return tuple(
        BufferedEvent(one.value, Origin(**msgspec.structs.asdict(one.origin)), one.event, frozenset(one.categorical))
        for one in events
    )
