"""What one batch has to publish, its form in the outbox, and what stands in for a message too large for Kafka."""

import zlib
from collections.abc import Iterable

import msgspec

from streamsift.change_times import CHANGE_TIMES_HEADER, pack_change_times
from streamsift.data.batches import Reject
from streamsift.pipeline.update_size import with_selected_fields
from streamsift.state import State
from streamsift.stream.kafka.headers import Headers
from streamsift.update import Update
from streamsift.update_warning import UpdateWarning

CUT_TO_BYTES = 512
SHORTENED = UpdateWarning(
    code="update-shortened",
    message="The whole update is too large for its topic, so this one lists only the columns that have a coefficient. "
    "Raise the topic's max.message.bytes.",
)


class DeadLetter(msgspec.Struct, frozen=True, array_like=True):
    """A rejected message with the headers that explain why. It is stored as an array, in this order."""

    value: bytes
    key: bytes | None
    original_headers: Headers
    explanation: Headers

    @classmethod
    def of(cls, reject: Reject, model: str) -> "DeadLetter":
        origin = reject.origin
        place = {name: getattr(origin, name) for name in ("topic", "partition", "offset", "element", "line", "row")}
        why = _headers(reason=reject.reason, message=reject.message, field=reject.field, **place, model=model)
        return cls(reject.value, origin.key, list(origin.headers), why)

    @classmethod
    def of_update(cls, update: Update) -> "DeadLetter":
        message = f"Update {update.sequence} is too large for its topic, even shortened. Raise its max.message.bytes."
        why = _headers(reason="update-too-large", message=message, model=update.model)
        return cls(update.to_json(), update.model.encode(), [], why)

    @property
    def headers(self) -> Headers:
        """Ours come last: of two headers with one name, readers take the last."""
        return [*self.original_headers, *self.explanation]

    def cut(self) -> "DeadLetter | None":
        """Only the start of each part, which still says where the original is. None if it has been cut already."""
        if "truncated" in dict(self.explanation):
            return None
        why = [(name, value and value[:CUT_TO_BYTES]) for name, value in self.explanation]
        key = self.key and self.key[:CUT_TO_BYTES]
        return DeadLetter(self.value[:CUT_TO_BYTES], key, [], why + _headers(truncated=len(self.value)))


class OutboxEntry(msgspec.Struct, frozen=True, array_like=True):
    """What one batch has to publish. It is stored as an array, in this order."""

    update: bytes
    dead_letters: list[DeadLetter]
    headers: Headers = []  # of the update

    @classmethod
    def of(cls, state: State, rejects: Iterable[Reject] = ()) -> "OutboxEntry":
        assert state.update is not None
        letters = [DeadLetter.of(reject, state.update.model) for reject in rejects]
        headers: Headers = [(CHANGE_TIMES_HEADER, pack_change_times(state.change_times))] if state.change_times else []
        return cls(state.update.to_json(), letters, headers)

    def pack(self) -> bytes:
        body = msgspec.msgpack.encode(self)
        return _checksum(body) + body

    @classmethod
    def unpack(cls, packed: bytes) -> "OutboxEntry | None":
        """None if it is damaged."""
        return (
            msgspec.msgpack.decode(packed[4:], type=cls) if packed[4:] and packed[:4] == _checksum(packed[4:]) else None
        )


def shortened(update: Update) -> Update | None:
    """The next smaller form: with fewer fields and rates, then with only what a prediction needs, then None.

    An update with terms has one more, which does not describe them. It keeps their coefficients, so that a reader
    sees that it cannot predict.
    """
    if SHORTENED in update.warnings:
        return update.model_copy(update={"terms": {}, "entered": [], "left": []}) if update.terms else None
    if smaller := with_selected_fields(update):
        return smaller
    kept = {name: p for name, p in update.inclusion_probabilities.items() if name in update.coefficients}
    dropped: dict[str, object] = {
        "leading_models": [],
        "fields": {},
        "rates": {},
        "groups": [],
        "term_fields": {},
        "changes": [],
    }
    return update.model_copy(update=dropped | {"inclusion_probabilities": kept, "warnings": [SHORTENED]})


def _headers(**values: object) -> Headers:
    return [(name, str(value).encode(errors="backslashreplace")) for name, value in values.items() if value is not None]


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4)
