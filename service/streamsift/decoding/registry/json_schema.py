"""JSON payloads. Their schema is needed only for decimals, which Kafka Connect writes as base64 with no scale.

A payload is not validated: the encoder checks each value, and a validator would fetch any URL that a schema names.
"""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from referencing import Registry
from referencing.exceptions import Unresolvable
from referencing.jsonschema import DRAFT7

from streamsift.decoding.decimals import DECIMAL, VARIABLE_DECIMAL
from streamsift.decoding.json_text import parse_json
from streamsift.decoding.registry.client import RegisteredSchema
from streamsift.decoding.registry.numbers import connect_scale, decimal_or_missing, finite, variable_decimal

Located = tuple[Any, Any]  # a subschema, and the resolver for its $ref


class JsonSchemaReader:
    """Reads the payloads of one JSON Schema."""

    format_name = "JSON Schema"

    def __init__(self, schema: RegisteredSchema) -> None:
        self._root: _Place | None = None
        texts = schema.references | {"": schema.text}
        if any(DECIMAL in text or VARIABLE_DECIMAL in text for text in texts.values()):
            resources = {name: DRAFT7.create_resource(json.loads(text)) for name, text in texts.items()}
            registry: Registry[Any] = Registry().with_resources(resources.items())
            self._root = _Place([(resources[""].contents, registry.resolver())])

    def read(self, payload: bytes) -> Any:
        document = parse_json(payload)
        return document if self._root is None else self._root.with_decimals(document)


class _Place:
    """A place in a document, with every subschema that may apply there. Places below it are made when first met."""

    def __init__(self, subschemas: list[Located]) -> None:
        seen: set[int] = set()
        self._schemas = [each for schema, resolver in subschemas for each in _alternatives(schema, resolver, seen)]
        self._below: dict[str | int | None, _Place] = {}

    def with_decimals(self, value: Any) -> Any:
        if isinstance(value, str):
            return value if self._scale is None else _decimal(value, self._scale)
        if not self._schemas or not isinstance(value, dict | list):
            return value
        if isinstance(value, dict) and self._is_variable_decimal and value.keys() == {"scale", "value"}:
            return variable_decimal(value)
        for key in value if isinstance(value, dict) else range(len(value)):
            value[key] = self._at(key).with_decimals(value[key])
        return value

    @cached_property
    def _scale(self) -> Any:
        """None unless every alternative that allows a string is a decimal of the same scale."""
        scales = {str(connect_scale(schema)) for schema, _ in self._schemas if schema.get("title") == DECIMAL}
        others = (schema for schema, _ in self._schemas if schema.get("title") != DECIMAL)
        allows_text = any("string" in str(schema.get("type")) or "enum" in schema for schema in others)
        return scales.pop() if len(scales) == 1 and "None" not in scales and not allows_text else None

    @cached_property
    def _is_variable_decimal(self) -> bool:
        return any(schema.get("title") == VARIABLE_DECIMAL for schema, _ in self._schemas)

    @cached_property
    def _declared(self) -> set[str | int]:
        names = {name for schema, _ in self._schemas for name in schema.get("properties", ())}
        return names | {index for schema, _ in self._schemas for index in range(len(_tuple_items(schema)))}

    def _at(self, key: str | int) -> "_Place":
        # All of a map's keys share one place, and so do all of an array's items.
        shared = key if key in self._declared else None if isinstance(key, str) else -1
        if shared not in self._below:
            self._below[shared] = _Place([(_subschema(schema, key), resolver) for schema, resolver in self._schemas])
        return self._below[shared]


def _alternatives(schema: Any, resolver: Any, seen: set[int]) -> Iterator[Located]:
    if not isinstance(schema, dict) or id(schema) in seen:
        return
    seen.add(id(schema))
    yield schema, resolver
    if isinstance(schema.get("$ref"), str):
        try:
            target = resolver.lookup(schema["$ref"])
            yield from _alternatives(target.contents, target.resolver, seen)
        except Unresolvable:
            pass
    for keyword in ("oneOf", "anyOf", "allOf"):
        for branch in schema.get(keyword, ()):
            yield from _alternatives(branch, resolver, seen)


def _subschema(schema: dict[str, Any], key: str | int) -> Any:
    if isinstance(key, str):
        return schema.get("properties", {}).get(key, schema.get("additionalProperties"))
    return _tuple_items(schema)[key] if key < len(_tuple_items(schema)) else schema.get("items")


def _tuple_items(schema: dict[str, Any]) -> list[Any]:
    items = schema.get("prefixItems", schema.get("items"))
    return items if isinstance(items, list) else []


def _decimal(text: str, scale: Any) -> float | None:
    """Text that is not base64 may be the number itself, such as "12.50"."""
    if text and (number := decimal_or_missing(text, scale)) is not None:
        return number
    try:
        return finite(float(text))
    except ValueError:
        return None
