"""Forms in which producers write one value. To add a form, write a Wrapper and list it in WRAPPERS."""

from collections.abc import Collection
from functools import cache
from typing import Any

from streamsift.decoding.wrappers import placeholders
from streamsift.decoding.wrappers.base import Wrapper
from streamsift.decoding.wrappers.composites import CompositeWrapper, VariableScaleDecimal
from streamsift.decoding.wrappers.json_strings import STARTS_AS_JSON, JsonString
from streamsift.decoding.wrappers.key_values import KeyValueList
from streamsift.decoding.wrappers.placeholders import Placeholder
from streamsift.decoding.wrappers.typed_values import AvroUnion, DynamoDbAttribute, ExtendedJson, OneOfValue

WRAPPERS: tuple[Wrapper, ...] = (
    CompositeWrapper(),
    Placeholder(),
    AvroUnion(),
    DynamoDbAttribute(),
    ExtendedJson(),
    OneOfValue(),
    VariableScaleDecimal(),
    KeyValueList(),
    JsonString(),
)
_SIGNS = ("{", "[", *placeholders.TEXTS)
MAX_WRAPPER_KEYS = 6  # GA4's values have the most: five


@cache
def _wrappers_for(kind: type) -> list[Wrapper]:
    return [wrapper for wrapper in WRAPPERS if issubclass(kind, wrapper.takes)]


def unwrapped(value: Any, removed: list[str] | None = None) -> Any:
    """The value without any wrapper around it. Their names are appended to `removed`."""
    while not (type(value) is dict and len(value) > MAX_WRAPPER_KEYS):
        for wrapper in _wrappers_for(type(value)):  # type: ignore[arg-type]
            if (inner := wrapper.unwrap(value)) is not value:
                if removed is not None:
                    removed.append(wrapper.name)
                value = inner
                break
        else:
            break
    return value


def is_wrapper_key(key: str) -> bool:
    """An object is a wrapper only if all its keys are such."""
    return any(wrapper.may_have_key(key) for wrapper in WRAPPERS)


def may_be_wrapped(text: str) -> bool:
    return text in placeholders.TEXTS or STARTS_AS_JSON.match(text) is not None


def wrapped_texts(values: Collection[Any]) -> set[str]:
    """Those of some scalars that a wrapper may change."""
    try:
        joined = "".join(values)
    except TypeError:
        joined = "".join(values := [value for value in values if type(value) is str])
    for sign in _SIGNS:  # One search of all the text is far quicker than a test of each value.
        if sign in joined:
            return set(filter(may_be_wrapped, set(values)))
    return set()
