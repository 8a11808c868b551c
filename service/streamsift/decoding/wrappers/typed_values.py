"""Objects whose key names the type of their one value, as document stores and Avro's JSON encoding write them."""

import re
from datetime import UTC, datetime, timedelta
from math import isfinite
from typing import Any, ClassVar

from streamsift.decoding.wrappers.base import Wrapper

NUMBER = (int, float)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class _SingleKey(Wrapper):
    """{key: value}. The value must have the key's type, so that {"M": 3} stays an ordinary object."""

    takes = (dict,)
    value_types: ClassVar[dict[str, tuple[type, ...]]]

    def unwrap(self, value: dict[Any, Any]) -> Any:
        if len(value) != 1:
            return value
        ((key, inner),) = value.items()
        return self.converted(key, inner) if type(inner) in self.types_of(key) else value

    def may_have_key(self, key: str) -> bool:
        return bool(self.types_of(key))

    def types_of(self, key: Any) -> tuple[type, ...]:
        return self.value_types.get(key, ())

    def converted(self, key: str, inner: Any) -> Any:
        return inner


class AvroUnion(_SingleKey):
    """Avro's JSON encoding of a union: {"double": 1.5}, or a full name such as {"shop.Address": {...}}."""

    name = "Avro unions"
    value_types: ClassVar = {
        **dict.fromkeys(("int", "long"), (int,)),
        **dict.fromkeys(("float", "double"), (*NUMBER, str)),  # "NaN" and "Infinity" are strings
        **dict.fromkeys(("string", "bytes"), (str,)),
        "boolean": (bool,),
        "array": (list,),
        "map": (dict,),
    }
    _FULL_NAME = re.compile(r"[A-Za-z_]\w*(\.\w+)*\.[A-Z]\w*", re.ASCII)

    def types_of(self, key: Any) -> tuple[type, ...]:
        is_full_name = isinstance(key, str) and "." in key and self._FULL_NAME.fullmatch(key)
        if not is_full_name:
            return super().types_of(key)
        return (dict,) if key[0].isupper() else (dict, str)  # {"Content.Type": "a"} is more likely no enum


class DynamoDbAttribute(_SingleKey):
    """DynamoDB's AttributeValue: {"N": "1.5"}, {"M": {...}}, {"NULL": true}."""

    name = "DynamoDB attributes"
    value_types: ClassVar = {
        **dict.fromkeys(("S", "N", "B"), (str,)),
        **dict.fromkeys(("L", "SS", "NS", "BS"), (list,)),
        **dict.fromkeys(("BOOL", "NULL"), (bool,)),
        "M": (dict,),
    }

    def converted(self, key: str, inner: Any) -> Any:
        return None if key == "NULL" else inner


class ExtendedJson(_SingleKey):
    """MongoDB's Extended JSON: {"$numberLong": "7"}, {"$date": ...}, {"$oid": ...}."""

    name = "MongoDB Extended JSON"
    value_types: ClassVar = {
        **dict.fromkeys(("$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"), (str, *NUMBER)),
        **dict.fromkeys(("$oid", "$uuid", "$symbol"), (str,)),
        **dict.fromkeys(("$binary", "$timestamp"), (dict,)),
        "$date": (str, dict, *NUMBER),
        "$undefined": (bool,),
    }

    def converted(self, key: str, inner: Any) -> Any:
        if key == "$date" and not isinstance(inner, str):
            return _iso_time(inner.get("$numberLong") if isinstance(inner, dict) else inner, 1_000)
        if key == "$timestamp":
            return _iso_time(inner.get("t"), 1)
        if key == "$binary":
            return inner.get("base64")
        return None if key == "$undefined" else inner


def _iso_time(count: Any, per_second: int) -> str | None:
    """A time is text, as in the relaxed form of the same document. One out of Python's range is missing."""
    try:
        seconds = float(count) / per_second
        return (EPOCH + timedelta(seconds=seconds)).isoformat() if isfinite(seconds) else None
    except (TypeError, ValueError, OverflowError):
        return None


class OneOfValue(Wrapper):
    """The value objects of OpenTelemetry, Firestore and GA4: {"doubleValue": 1.5}. Unused keys may be null."""

    name = "typed values"
    takes = (dict,)
    _SCALARS = "string int integer long float double number bool boolean bytes timestamp reference null"
    _CONTENTS: ClassVar = {"array": "values", "kvlist": "values", "list": "values", "map": "fields"}
    _KINDS: ClassVar = {
        key: kind for kind in (*_SCALARS.split(), *_CONTENTS) for key in (f"{kind}Value", f"{kind}_value")
    }
    _BESIDE = "set_timestamp_micros"  # of a GA4 user property

    def may_have_key(self, key: str) -> bool:
        return key in self._KINDS or key == self._BESIDE

    def unwrap(self, value: dict[Any, Any]) -> Any:
        keys = [key for key in value if key != self._BESIDE] if self._BESIDE in value else value
        if not keys or not all(map(self._KINDS.__contains__, keys)):
            return value
        given = [(self._KINDS[key], value[key]) for key in keys if value[key] is not None]
        if len(given) > 1:
            return value
        if not given or given[0][0] == "null":
            return None
        kind, inner = given[0]
        if kind in self._CONTENTS:
            return inner.get(self._CONTENTS[kind]) if isinstance(inner, dict) else value
        return inner if isinstance(inner, str | int | float | bytes) else value
