"""The schema that Kafka Connect repeats in every message. It is compared as bytes, and applied to whole columns."""

from dataclasses import dataclass, field
from typing import Any, Self

import msgspec

from streamsift.data.row_status import InvalidEvent
from streamsift.data.times.declared import DECLARED_FORMATS
from streamsift.decoding.by_path.table import OBJECT, PathTable, PathTree
from streamsift.decoding.decimals import DECIMAL, VARIABLE_DECIMAL
from streamsift.decoding.envelopes.connect import member_schemas, with_decimals


@dataclass(frozen=True)
class ConnectSchema:
    """The value of "schema" in a message that has only that and "payload"."""

    text: bytes
    parsed: Any = field(compare=False)

    @classmethod
    def of(cls, message: bytes, document: dict[str, Any]) -> Self | None:
        if document.keys() != {"schema", "payload"} or not isinstance(document["schema"], dict | None):
            return None
        try:
            return cls(bytes(msgspec.json.decode(message, type=dict[str, msgspec.Raw])["schema"]), document["schema"])
        except ValueError:
            return None

    def declared(self, tree: PathTree) -> dict[int, dict[str, Any]]:
        """The schema of each node that is a decimal or a time."""
        schemas = {tree.nodes["payload",]: self.parsed}
        for node, children in enumerate(tree.children):
            if children and isinstance(schema := schemas.get(node), dict):
                members, other = member_schemas(schema), schema.get("values")
                for key, child in children.items():
                    schemas[child] = members.get(key, other) if isinstance(key, str) else schema.get("items")
        names = {DECIMAL, VARIABLE_DECIMAL, *DECLARED_FORMATS}
        return {
            node: each for node, each in schemas.items() if isinstance(each, dict) and str(each.get("name")) in names
        }

    def apply(self, table: PathTable, declared: dict[int, dict[str, Any]]) -> None:
        """Turn the table's decimals into numbers, and note the formats of its times."""
        for node, schema in declared.items():
            values = table.values.get(node, [])
            if schema["name"] == VARIABLE_DECIMAL:
                table.fits[table.has(node, OBJECT)] = False
            elif schema["name"] != DECIMAL:
                time_format = DECLARED_FORMATS[schema["name"]]
                table.time_formats[node] = [time_format if type(value) is int else None for value in values]
            else:
                broken = []
                for code, value in enumerate(values):
                    try:
                        values[code] = with_decimals(value, schema, "")
                    except InvalidEvent:
                        broken.append(code)
                table.fits[table.has_value(node, broken)] = False
