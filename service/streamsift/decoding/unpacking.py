"""From a deserialized document to its flat events, through any envelopes around them."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, NamedTuple

from streamsift.data.columnar import Event
from streamsift.data.json_values import to_json
from streamsift.data.row_status import Anomaly, InvalidEvent, Skip
from streamsift.decoding.changes import ChangeFilter, ChangeResult
from streamsift.decoding.envelopes import candidates
from streamsift.decoding.envelopes.base import Document, Envelope, Headers, RowChange
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.known_names import KnownNames
from streamsift.decoding.wrappers import unwrapped
from streamsift.decoding.wrappers.json_strings import JsonString


class DecodedEvent(NamedTuple):
    """One event of a message."""

    result: Event | InvalidEvent | Skip
    value: bytes  # a message that holds this event and no other
    element: int | None = None
    is_plain: bool = False  # the bytes are a flat JSON object, and that is the event
    layers: tuple[str, ...] = ()  # the format, envelopes and wrappers that were removed, outermost first
    anomaly: Anomaly | None = None


class Unpacker:
    """With `predicting`, a change that the model reads as it stands is an event, whatever its operation."""

    def __init__(
        self, flattener: Flattener, known: KnownNames, label: str | None, late_labels: bool, predicting: bool
    ) -> None:
        self._flattener, self._known, self._label, self._predicting = flattener, known, label, predicting
        self._filter: Callable[[str], ChangeFilter] = cache(partial(self._change_filter, late_labels))

    def events(self, document: Any, value: bytes, headers: Headers, layers: tuple[str, ...] = ()) -> list[DecodedEvent]:
        """`value` is the document's bytes."""
        try:
            return self._events(document, value, headers, layers)
        except InvalidEvent as invalid:
            return [DecodedEvent(invalid.with_traceback(None), value, layers=layers)]

    def element_events(
        self, elements: Iterable[tuple[Any, bytes]], headers: Headers, layers: tuple[str, ...] = ()
    ) -> list[DecodedEvent]:
        """The events of a list's documents, each given with its bytes. The caller numbers them once it has all."""
        return [event._replace(element=0) for element in elements for event in self.events(*element, headers, layers)]

    def _events(self, document: Any, value: bytes, headers: Headers, layers: tuple[str, ...]) -> list[DecodedEvent]:
        if isinstance(document, str) and isinstance(inner := unwrapped(document), dict | list):
            return self._contents(inner, value, headers, (*layers, JsonString.name))
        if not isinstance(document, dict):
            raise InvalidEvent("not-an-object", "The event is not a JSON object. Send an object of named fields.")
        for envelope in candidates(document, headers):
            if self._is_event_itself(document, envelope) or (contents := envelope.open(document, headers)) is None:
                continue
            layers = (*layers, envelope.name)
            if isinstance(contents, RowChange):
                row, anomaly = self._row(document, envelope, contents)
                return [self._event(row, value, layers, anomaly)]
            return self._contents(contents, value, headers, layers)
        return [self._event(document, value, layers)]

    def _contents(self, contents: Any, value: bytes, headers: Headers, layers: tuple[str, ...]) -> list[DecodedEvent]:
        if isinstance(contents, dict):
            return self.events(contents, value, headers, layers)
        if isinstance(contents, list) and contents:
            return self.element_events(((part, to_json(part)) for part in contents), headers, layers)
        return [DecodedEvent(contents or "empty-array", value, layers=layers)]

    def _event(
        self, row: Document | Skip, value: bytes, layers: tuple[str, ...], anomaly: Anomaly | None = None
    ) -> DecodedEvent:
        if isinstance(row, str):
            return DecodedEvent(row, value, layers=layers, anomaly=anomaly)
        removed: list[str] = []
        event = self._flattener.flatten(row, removed)
        layers = tuple(dict.fromkeys((*layers, *removed))) if removed else layers
        return DecodedEvent(event, value, is_plain=event is row and not layers, layers=layers, anomaly=anomaly)

    def _is_event_itself(self, document: Document, envelope: Envelope) -> bool:
        """A document that has the label is no envelope, whatever other keys it has."""
        path = envelope.row_path
        if path == "":
            return self._predicting
        if self._label is not None:
            return document.get(self._label) is not None or (envelope.is_list and self._is_named_through(path))
        return self._predicting and path is not None and self._known.any_below(*_top(path, document))

    def _is_named_through(self, path: str | None) -> bool:
        return self._label is not None and self._label.startswith(f"{path}.")

    def _row(self, document: Document, envelope: Envelope, change: RowChange) -> ChangeResult:
        """Where the label is named through the envelope, as `data.churned` is, so are the row's other fields."""
        path = envelope.row_path or ""
        top = path.partition(".")[0]
        is_through = bool(path) and self._is_named_through(path) and top not in change.after
        row, anomaly = self._filter(path if is_through else "").apply(change, envelope.old_row_cure)
        if isinstance(row, str) or (path and not is_through):
            return ChangeResult(row, anomaly)
        known = {key: value for key, value in document.items() if key != top and key not in row and key in self._known}
        return ChangeResult(known | ({path: row} if is_through else row), anomaly)

    def _change_filter(self, late_labels: bool, path: str) -> ChangeFilter:
        """For rows whose fields are named `path`.field."""
        if not path:
            return ChangeFilter(self._label, late_labels, self._flattener.flatten)
        start = len(path) + 1

        def flatten(row: Document) -> Event:
            return {name[start:]: value for name, value in self._flattener.flatten({path: row}).items()}

        return ChangeFilter((self._label or "")[start:], late_labels, flatten)


def _top(path: str, document: Document) -> tuple[str, Any]:
    """The key under which the row lies, and its value; no value if the row has a column of the same name."""
    key = path.partition(".")[0]
    value = document.get(key)
    return key, None if isinstance(value, dict) and key in value else value
