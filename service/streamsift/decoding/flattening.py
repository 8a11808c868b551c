"""A nested event as flat fields: a.b for an object's, a.0 for an array's."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from streamsift.data.columnar import Event
from streamsift.data.json_values import SCALARS, json_scalar
from streamsift.data.row_status import InvalidEvent
from streamsift.data.values import Scalar
from streamsift.errors import quoted
from streamsift.settings.events import EventSettings

MAX_NAME_LENGTH = 1_000


def is_valid_name(name: str) -> bool:
    return len(name) <= MAX_NAME_LENGTH and (name.isascii() or name == name.encode(errors="replace").decode())


class Flattener:
    """Flattens events. Only a field that is read can make one invalid; the others are kept within the limits."""

    def __init__(self, limits: EventSettings, is_read: Callable[[str], bool]) -> None:
        self._limits, self._is_read = limits, is_read

    def allows(self, names: Iterable[Any]) -> bool:
        """Whether scalars under these names make a flat event as they are."""
        names = list(names)
        if len(names) > self._limits.max_fields or not set(map(type, names)) <= {str}:
            return False
        return is_valid_name("".join(names)) or all(map(is_valid_name, names))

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
            if not is_valid_name(name):
                message = f"The field name {quoted(name)} is over {MAX_NAME_LENGTH:,} characters, or is not Unicode."
                self._raise_if_read(name, InvalidEvent("bad-field-name", f"{message} Rename the field."))
            elif type(value) in SCALARS or not isinstance(value, Mapping | list | tuple | np.ndarray):
                self._place(name, json_scalar(value, bytes_as="base64"), read, unread)
            elif depth < self._limits.max_depth:
                inner = value.items() if isinstance(value, Mapping) else enumerate(value)
                self._descend(inner, f"{name}.", depth + 1, read, unread)
            else:
                message = f"{quoted(name)} is nested over {depth} deep. Ignore it, or raise events.max_depth."
                self._raise_if_read(name, InvalidEvent("too-deep", message, name))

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

    def _raise_if_read(self, name: str, invalid: InvalidEvent) -> None:
        if self._is_read(name):
            raise invalid
