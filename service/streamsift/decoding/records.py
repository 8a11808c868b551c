"""A decoded object that also says what its schema allows."""

from typing import Any


class SchemaRecord(dict[str, Any]):
    """The fields of a Protobuf message. Those in `non_nullable` read as 0, false or "" when they were not sent."""

    non_nullable: frozenset[str] = frozenset()
