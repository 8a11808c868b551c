"""A nested event as flat fields: a.b for an object's, a.0 for an array's."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from types import NoneType
from typing import Any

import numpy as np

from streamsift.data.columnar import Event
from streamsift.data.row_status import InvalidEvent
from streamsift.data.values import Scalar
from streamsift.errors import quoted
from streamsift.settings.events import EventSettings

SCALARS = frozenset({NoneType, bool, int, float, str})
MAX_NAME_LENGTH = 1_000


def is_fit_name(name: str) -> bool:
    return len(name) <= MAX_NAME_LENGTH and (name.isascii() or name == name.encode(errors="replace").decode())


class Flattener:
    """Only fields that are read can cause a refusal. The others are carried as far as the limits allow."""

    def __init__(self, limits: EventSettings, is_read: Callable[[str], bool]) -> None:
        self._limits, self._is_read = limits, is_read

    def allows(self, names: Iterable[Any]) -> bool:
        """Whether scalars under these names make a flat event as they are."""
        names = list(names)
        if len(names) > self._limits.max_fields or not set(map(type, names)) <= {str}:
            return False
        return is_fit_name("".join(names)) or all(map(is_fit_name, names))

    def flatten(self, nested: Mapping[Any, Any]) -> Event:
        if set(map(type, nested.values())) <= SCALARS and self.allows(nested):
            return nested if isinstance(nested, dict) else dict(nested)
        read: Event = {}
        unread: Event = {}
        self._descend(nested.items(), "", 1, read, unread)
        return read | unread

    def _descend(self, items: Iterable[tuple[Any, Any]], path: str, depth: int, read: Event, unread: Event) -> None:
        for key, value in items:
            name = f"{path}{key}"
            if not is_fit_name(name):
                message = f"The field name {quoted(name)} is over {MAX_NAME_LENGTH:,} characters, or is not Unicode."
                self._refuse(name, InvalidEvent("bad-field-name", f"{message} Rename the field."))
            elif type(value) in SCALARS or not isinstance(value, Mapping | list | tuple | np.ndarray):
                self._place(name, _scalar(value), read, unread)
            elif depth < self._limits.max_depth:
                inner = value.items() if isinstance(value, Mapping) else enumerate(value)
                self._descend(inner, f"{name}.", depth + 1, read, unread)
            else:
                message = f"{quoted(name)} is nested over {depth} deep. Ignore it, or raise events.max_depth."
                self._refuse(name, InvalidEvent("too-deep", message, name))

    def _place(self, name: str, value: Scalar, read: Event, unread: Event) -> None:
        most = self._limits.max_fields
        if not self._is_read(name):
            if len(unread) < most:
                unread[name] = value
        elif read.get(name) is None:
            read[name] = value
            if len(read) > most:
                message = f"The event has over {most:,} fields. Ignore some, or raise events.max_fields."
                raise InvalidEvent("too-many-fields", message)
        elif value is not None:
            message = f"Two fields of the event, one of them nested, are both {quoted(name)}. Rename or ignore one."
            raise InvalidEvent("name-clash", message, name)

    def _refuse(self, name: str, invalid: InvalidEvent) -> None:
        if self._is_read(name):
            raise invalid


def _scalar(value: Any) -> Scalar:
    """What Avro's logical types and data frames hold, as JSON would hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in SCALARS:
        return value  # type: ignore[no-any-return]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, bytes):
        return b64encode(value).decode()
    return float(value) if isinstance(value, Decimal | float | int) else str(value)
