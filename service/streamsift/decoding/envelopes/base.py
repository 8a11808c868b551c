"""The interface of an envelope: a form in which some producer writes a whole event, or a change to a row."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Container, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

from streamsift.data.row_status import InvalidEvent, Skip
from streamsift.decoding.wrappers import unwrapped

Document = dict[str, Any]
Headers = Mapping[str, bytes | None]


class RowChange(NamedTuple):
    """An insert or an update of one row, in the same terms for every change format."""

    operation: Literal["insert", "update", "unknown"]
    after: Document
    before: Document | None = None  # of an update: as much of the old row as the message has
    changed: Collection[str] | None = None  # the columns that an update changed, if the message says so
    sparse: bool = False  # an absent field is a null, as in a document store
    unproven: bool = False  # a null in `before` may only mean that the old row was not logged


# The row's change; or the document inside; or several documents, each a message in its own right; or why there is none.
Contents = RowChange | Document | list[Any] | Skip


class Envelope(ABC):
    """Recognises its form from one message alone."""

    name: ClassVar[str]
    # The envelope is tried only on a document that has all the keys of one of these sets.
    keys: ClassVar[tuple[tuple[str, ...], ...]]
    marker_headers: ClassVar[tuple[str, ...]] = ()  # or on a message that has one of these
    # The row's place in the envelope; "" if the row is the document itself. Settings may name fields through it.
    row_path: ClassVar[str | None] = None
    is_list: ClassVar[bool] = False  # it holds whole messages, not a row
    needs_nesting: ClassVar[bool] = False  # no flat document has this form, so the fast paths need not ask
    old_row_cure: ClassVar[str] = ""  # how to make the source send old rows; LABEL stands for the label's name
    # For the fast path, which opens one message of many that are alike. `markers` are the keys whose values `open`
    # reads. Of `row_keys` it reads only what may hold the label.
    # It may also read which keys the document has. With no `markers`, each message takes the plain path.
    markers: ClassVar[tuple[str, ...] | None] = None
    needs_inner_key: ClassVar[tuple[str, str] | None] = None  # no document without this path is opened
    row_keys: ClassVar[tuple[str, ...]] = ()

    def marker_keys(self, keys: Collection[str]) -> Sequence[str] | None:
        """The `markers` of documents that have some of these keys."""
        return self.markers

    def may_match(self, keys: Container[str], headers: Container[str]) -> bool:
        has_keys = any(all(key in keys for key in required) for required in self.keys)
        return has_keys or any(name in headers for name in self.marker_headers)

    @abstractmethod
    def open(self, document: Document, headers: Headers) -> Contents | None:
        """None if the document does not have this form. Raises InvalidEvent if it has, and is broken."""


def row_in(envelope: Mapping[str, Any], key: str) -> Document:
    row = unwrapped(envelope.get(key))
    if not isinstance(row, dict):
        raise InvalidEvent("bad-envelope", f'The envelope\'s "{key}" is not an object. It must hold the event.', key)
    return row


def optional_row_in(envelope: Mapping[str, Any], key: str) -> Document | None:
    return None if envelope.get(key) is None else row_in(envelope, key)


def text_in(envelope: Mapping[str, Any], key: str) -> str:
    """A marker such as the operation; "" if it is not text."""
    value = envelope.get(key)
    value = unwrapped(value) if isinstance(value, dict) else value
    return value if isinstance(value, str) else ""


def holds_rows(envelope: Mapping[str, Any], *keys: str) -> bool:
    """Whether each of the keys is absent, null, an object, or an object in a string."""
    for key in keys:
        row = envelope.get(key)
        if not (row is None or isinstance(row, dict) or (isinstance(row, str) and row.startswith("{"))):
            return False
    return True
