"""A map that is written as a list of its entries."""

from typing import Any

from streamsift.decoding.wrappers.base import Wrapper

KEY_NAMES = ("key", "Key", "name", "Name", "k")
VALUE_NAMES = ("value", "Value", "val", "v")
TYPE_NAMES = ("type", "Type")


class KeyValueList(Wrapper):
    """[{"key": "a", "value": 1}] or [["a", 1]], as {"a": 1}. A key with several different values has a list of them."""

    name = "lists of key and value"
    takes = (list, tuple)

    def unwrap(self, value: list[Any]) -> Any:
        values: dict[str, list[Any]] = {}
        for item in value:
            if (entry := _entry(item)) is None:
                return value
            given = values.setdefault(str(entry[0]), [])
            if not given or (entry[1] is not None and given[-1] != entry[1]):
                given.append(entry[1])
        return {key: given if len(given) > 1 else given[0] for key, given in values.items()} or value


def is_entry_key(key: str) -> bool:
    """An object is an entry only if all its keys are such."""
    return key in (*KEY_NAMES, *VALUE_NAMES, *TYPE_NAMES) or key.endswith(("Value", "_value"))


def _entry(item: Any) -> tuple[str | int, Any] | None:
    if isinstance(item, list | tuple):
        return (item[0], item[1]) if len(item) == 2 and isinstance(item[0], str) else None
    if not isinstance(item, dict):
        return None
    key_name = next((name for name in KEY_NAMES if type(item.get(name)) in (str, int)), None)
    if key_name is None:
        return None
    rest = {name: value for name, value in item.items() if name != key_name and name not in TYPE_NAMES}
    if len(rest) == 1 and (name := next(iter(rest))) in VALUE_NAMES:
        return item[key_name], rest[name]
    if not rest:  # Protobuf's JSON and BigQuery's exports leave out a value that is not set.
        return (item[key_name], None) if key_name.lower() == "key" and len(item) == 1 else None
    return (item[key_name], rest) if all(str(name).endswith(("Value", "_value")) for name in rest) else None
