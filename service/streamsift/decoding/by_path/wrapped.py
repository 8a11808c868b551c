"""The messages of a table in which an object or a list may be a wrapper."""

from collections.abc import Callable

import numpy as np

from streamsift.arrays import Mask
from streamsift.decoding.by_path.table import CODED, PathTable, PathTree
from streamsift.decoding.wrappers import is_wrapper_key, placeholders
from streamsift.decoding.wrappers.key_values import is_entry_key


class WrapperCheck:
    """Finds every message to which a wrapper of an object or a list applies, and a few more."""

    def __init__(self, tree: PathTree) -> None:
        self._objects: list[tuple[list[int], list[int]]] = []  # the keys that a wrapper may have, and the others
        self._first_items: list[int] = []
        self._pair_keys: list[int] = []  # as in [["a", 1]]
        self._byte_lists: list[tuple[int, int]] = []  # the first item and the last, if it is as long as the placeholder
        for node, children in enumerate(tree.children):
            if node:
                self._add_object(tree.members(node), is_wrapper_key)
            if (first := children.get(0)) is not None:
                self._add_object(tree.members(first), is_entry_key)
                self._first_items.append(first)
                if 0 in tree.children[first]:
                    self._pair_keys.append(tree.children[first][0])
                if (last := children.get(len(placeholders.BYTES) - 1)) is not None:
                    self._byte_lists.append((first, last))

    def _add_object(self, members: dict[str, int], is_special: Callable[[str], bool]) -> None:
        if special := [node for key, node in members.items() if is_special(key)]:
            self._objects.append((special, [node for node in members.values() if node not in special]))

    def messages(self, table: PathTable) -> Mask:
        found = np.zeros(len(table.fits), np.bool_)
        for special, others in self._objects:
            found |= table.has(special) & ~table.has(others)
        if self._pair_keys:
            found |= table.has(self._pair_keys, CODED)
        for first, last in self._byte_lists:
            found |= table.has(last) & (table.has(first, CODED) | (table.numbers[:, first] == placeholders.BYTES[0]))
        for first in self._first_items:
            values = table.values.get(first, ())
            if any(text in values for text in placeholders.ITEMS):
                found |= table.has_value(
                    first, [code for code, each in enumerate(values) if each in placeholders.ITEMS]
                )
        return found
