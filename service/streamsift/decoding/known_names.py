"""Field names that the settings or a model already use. Unwrapping never takes such a name away."""

from collections.abc import Iterable, Mapping
from typing import Any

from streamsift.data.field_names import lineage


class KnownNames:
    """`plain` are fields that hold one value each. `others` may also name an object, as model.ignore does."""

    def __init__(self, plain: Iterable[str] = (), others: Iterable[str] = ()) -> None:
        self.plain = frozenset(plain)
        self._names = self.plain.union(others)
        self.parents = frozenset(parent for name in self._names for parent in list(lineage(name))[1:])

    def with_plain(self, names: Iterable[str]) -> "KnownNames":
        return KnownNames(self.plain.union(names), self._names)

    def __contains__(self, name: str) -> bool:
        """Whether it is a known field, or has one below it."""
        return name in self._names or name in self.parents

    def any_below(self, name: str, value: Any) -> bool:
        """Whether the value of this field, flattened as it stands, would give a known name."""
        if name not in self.parents:
            return False
        if isinstance(value, Mapping):
            children = [(f"{name}.{key}", item) for key, item in value.items()]
            return any(child in self._names or self.any_below(child, item) for child, item in children)
        if isinstance(value, list | tuple):
            return any(self.any_below(f"{name}.{index}", item) for index, item in enumerate(value))
        return False
