"""A Kafka key for each of a file's messages, taken from one of its fields."""

from collections.abc import Sequence

from streamsift.data.batches import MessageBatch, Origin
from streamsift.data.field_names import suggestion
from streamsift.data.values import Scalar, spell
from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.errors import InputError, quoted
from streamsift.settings import Settings


class KeyReader:
    """Reads the field that `--key` names. With no field, no message has a key."""

    def __init__(self, field: str | None, settings: Settings) -> None:
        self._field, self._was_found = field, False
        self._decoder = BatchDecoder(settings.events, settings.registry, field, lambda name: name == field)

    def keys(self, messages: Sequence[bytes]) -> list[bytes | None]:
        """None where a message has no value. An array of events takes the first value that it has."""
        keys: list[bytes | None] = [None] * len(messages)
        if self._field is None or not messages:
            return keys
        batch = self._decoder.read(MessageBatch(messages, lambda index: Origin(offset=index)), fast=False)
        for row, event in batch.decoded.items():
            if isinstance(event.result, dict):
                index = batch.status.place(row)[0].offset or 0
                keys[index] = keys[index] or _as_key(event.result.get(self._field))
        self._was_found |= any(keys)
        if not self._was_found:
            hint = suggestion(self._field, batch.columnar.names - {self._field}) or " Name a field with one value."
            raise InputError(f"--key names {quoted(self._field)}, which has no value in the file's first rows.{hint}")
        return keys


def _as_key(value: Scalar) -> bytes | None:
    if value is None:
        return None
    text = spell(value) if isinstance(value, float) else str(value)
    return text.encode(errors="backslashreplace") or None
