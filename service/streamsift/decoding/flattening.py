"""A nested event as flat fields: a.b for an object's, a.0 for an array's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from streamsift.data.columnar import Event
from streamsift.data.json_values import SCALARS, json_scalar
from streamsift.data.row_status import InvalidEvent
from streamsift.data.times.declared import FORMAT_SUFFIX, DeclaredTime
from streamsift.data.values import Scalar
from streamsift.decoding.known_names import KnownNames
from streamsift.decoding.wrappers import may_be_wrapped, unwrapped, wrapped_texts
from streamsift.errors import quoted
from streamsift.settings.events import EventSettings

MAX_NAME_LENGTH = 1_000


def is_valid_name(name: str) -> bool:
    return len(name) <= MAX_NAME_LENGTH and (name.isascii() or name == name.encode(errors="replace").decode())


@dataclass(slots=True)
class _Fields:
    """The flat fields of one event so far, and the names of the wrappers that were removed."""

    removed: list[str]
    read: Event = field(default_factory=dict)
    unread: Event = field(default_factory=dict)


class Flattener:
    """Flattens events. Only a field that is read can make one invalid; the others are kept within the limits."""

    def __init__(
        self, limits: EventSettings, is_read: Callable[[str], bool], known: KnownNames, notes_times: bool = False
    ) -> None:
        self._notes_times = notes_times
        self._limits, self._is_read, self._known = limits, is_read, known
        self._is_valid_and_read = lru_cache(2 * limits.max_fields)(lambda name: is_valid_name(name) and is_read(name))

    def allows(self, names: Iterable[Any]) -> bool:
        """Whether scalars under these names make a flat event as they are."""
        names = list(names)
        if len(names) > self._limits.max_fields or not set(map(type, names)) <= {str}:
            return False
        return is_valid_name("".join(names)) or all(map(is_valid_name, names))

    def rows_to_unwrap(self, name: str, values: Sequence[Scalar]) -> list[int]:
        """Which of a field's scalars would not stay as they are."""
        if not self._unwraps_text(name) or not (texts := wrapped_texts(values)):
            return []
        return [row for row, value in enumerate(values) if value in texts]

    def notes_time_of(self, name: str) -> bool:
        """Whether an event holds the format that a schema declares for this field."""
        return self._notes_times and self._is_read(name)

    def _unwraps_text(self, name: str) -> bool:
        return name not in self._known.plain and (self._is_read(name) or name in self._known.parents)

    def flatten(self, nested: Mapping[Any, Any], removed: list[str] | None = None) -> Event:
        """The names of the wrappers that its values had are appended to `removed`."""
        types = set(map(type, nested.values()))
        if types <= SCALARS and self.allows(nested):
            texts = wrapped_texts(nested.values()) if str in types else ()
            if not texts or not any(value in texts and self._unwraps_text(key) for key, value in nested.items()):
                return nested if isinstance(nested, dict) else dict(nested)
        fields = _Fields([] if removed is None else removed)
        self._descend(nested.items(), "", 1, fields, True)
        return fields.read | fields.unread

    def _descend(self, items: Iterable[tuple[Any, Any]], path: str, depth: int, fields: _Fields, unwrap: bool) -> None:
        read, most, is_wanted = fields.read, self._limits.max_fields, self._is_valid_and_read
        for key, value in items:
            name, kind, unwrap_below = f"{path}{key}", type(value), unwrap
            is_bare = not may_be_wrapped(value) if kind is str else kind in SCALARS
            if is_bare and name not in read and len(read) < most and len(name) <= MAX_NAME_LENGTH and is_wanted(name):
                read[name] = value  # The usual case: nothing below applies.
                continue
            if not is_valid_name(name):
                message = f"The field name {quoted(name)} is over {MAX_NAME_LENGTH:,} characters, or is not Unicode."
                self._raise_if_read(name, InvalidEvent("bad-field-name", f"{message} Rename the field."))
                continue
            if kind is DeclaredTime:
                if self.notes_time_of(name):
                    fields.unread[name + FORMAT_SUFFIX] = value.time_format
                value, is_bare = int(value), True
            if unwrap and not is_bare:
                value, unwrap_below = self._unwrapped(name, value, fields.removed)
            if type(value) in SCALARS or not isinstance(value, Mapping | list | tuple | np.ndarray):
                self._place(name, json_scalar(value, bytes_as="base64"), read, fields.unread)
            elif depth < self._limits.max_depth:
                inner = value.items() if isinstance(value, Mapping) else enumerate(value)
                self._descend(inner, f"{name}.", depth + 1, fields, unwrap_below)
            else:
                message = f"{quoted(name)} is nested over {depth} deep. Ignore it, or raise events.max_depth."
                self._raise_if_read(name, InvalidEvent("too-deep", message, name))

    def _unwrapped(self, name: str, value: Any, removed: list[str]) -> tuple[Any, bool]:
        """The value to flatten, and whether those inside it are unwrapped too. A known name keeps its wrappers."""
        if isinstance(value, str) and not self._unwraps_text(name):
            return value, True
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = value.tolist()
        names: list[str] = []
        inner = unwrapped(value, names)
        if names and self._known.any_below(name, value):
            return value, False
        removed += names
        return inner, True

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
