"""Errors for a model.unit that a file or a data frame cannot have."""

from collections.abc import Iterable

from streamsift.data.field_names import covers, folded, lineage
from streamsift.errors import InputError
from streamsift.settings.model import MESSAGE_KEY, ModelSettings


def refuse_message_key(model: ModelSettings, source: str, cure: str) -> None:
    if model.unit == MESSAGE_KEY:
        raise InputError(f'The unit "{MESSAGE_KEY}" is the key of a Kafka message, and {source} has no keys. {cure}')


def has_unit(columns: Iterable[str], unit: str) -> bool:
    """Whether a column is the unit, holds it, or is a part of it."""
    names, wanted = set(map(folded, columns)), folded(unit)
    return covers(names, wanted) or any(wanted in lineage(name) for name in names)
