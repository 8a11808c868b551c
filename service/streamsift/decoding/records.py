"""Decoded objects that also carry what their schema says about them."""

from collections.abc import Mapping
from typing import Any


class SchemaRecord(dict[str, Any]):
    """The fields of a Protobuf message. Those in `non_nullable` read as 0, false or "" when they were not sent."""

    non_nullable: frozenset[str] = frozenset()


class CompositeValue(dict[str, Any]):
    """One value that its format writes in parts, such as an amount's units and nanos.

    `natural` is the value itself, or None if it has none. The parts are for a model that names them.
    """

    def __init__(self, parts: Mapping[str, Any], natural: Any) -> None:
        super().__init__(parts)
        self.natural = natural
