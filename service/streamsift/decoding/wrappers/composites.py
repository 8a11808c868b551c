"""Objects such as google.type.Money, whose parts together are one value."""

from contextlib import suppress
from typing import Any

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.decimals import scaled_decimal
from streamsift.decoding.records import CompositeValue
from streamsift.decoding.wrappers.base import Wrapper


class CompositeWrapper(Wrapper):
    """The deserializer has already worked out the value."""

    name = "Protobuf's common types"
    takes = (CompositeValue,)

    def unwrap(self, value: CompositeValue) -> Any:
        return value.natural


class VariableScaleDecimal(Wrapper):
    """Debezium's decimal with no fixed scale, {"scale": 2, "value": "AUU="}, which needs no schema."""

    name = "Debezium decimals"
    takes = (dict,)

    def may_have_key(self, key: str) -> bool:
        return key in ("scale", "value")

    def unwrap(self, value: dict[Any, Any]) -> Any:
        if len(value) == 2 and type(value.get("scale")) is int and isinstance(text := value.get("value"), str):
            with suppress(InvalidEvent):
                return value if text.isdigit() or not text else scaled_decimal(text, value["scale"], "value")
        return value
