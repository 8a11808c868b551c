"""Keys that stand for a wanted field although their letter case or spacing differs, such as `Y` for `y`."""

from collections.abc import Collection, Iterable
from functools import lru_cache

from streamsift.data.field_names import folded

MAX_CACHED_KEYS = 20_000


class NameMatcher:
    """An event that lacks a wanted key, and has exactly one other spelling of it, takes that one."""

    def __init__(self, wanted: Collection[str]) -> None:
        self._wanted = frozenset(wanted)
        self._by_form: dict[str, list[str]] = {}
        for name in sorted(self._wanted):
            self._by_form.setdefault(folded(name), []).append(name)
        self._folded = lru_cache(MAX_CACHED_KEYS)(folded)

    def spellings(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """For each wanted name that has any, its other spellings among the keys."""
        found: dict[str, list[str]] = {}
        for key in keys:
            if key not in self._wanted:
                for name in self._by_form.get(self._folded(key), ()):
                    found.setdefault(name, []).append(key)
        return found

    def renames(self, keys: Collection[str]) -> dict[str, str]:
        """The new name of each key that is renamed, in an event with exactly these keys."""
        renames: dict[str, str] = {}
        if absent := self._wanted.difference(keys):
            for name, others in self.spellings(keys).items():
                if name in absent and len(others) == 1:
                    renames.setdefault(others[0], name)
        return renames
