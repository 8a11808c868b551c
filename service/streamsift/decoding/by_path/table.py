"""A batch of documents as a table: a cell for each message and each path."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask, Matrix

Path = tuple[str | int, ...]  # keys of objects, and places in arrays

# What a cell holds, as bits. 0 is an absent key. CODED is every other scalar: text, a truth value, a huge number.
NUMBER, CODED, NULL, OBJECT, ARRAY, EMPTY = 1, 2, 4, 8, 16, 32
SCALAR, CONTAINER = NUMBER | CODED | NULL, OBJECT | ARRAY
ROOT = 0
MAX_PATHS, MAX_PATH_LENGTH = 3_000, 32


class PathTree:
    """Paths, each after its parent. A path's place in the list is its node."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.paths = tuple(paths)
        self.nodes = {path: node for node, path in enumerate(self.paths)}
        self.children: list[dict[str | int, int]] = [{} for _ in self.paths]
        for node, path in enumerate(self.paths):
            if path:
                self.children[self.nodes[path[:-1]]][path[-1]] = node
        self._members = [{key: at for key, at in each.items() if isinstance(key, str)} for each in self.children]

    def __len__(self) -> int:
        return len(self.paths)

    def members(self, node: int) -> dict[str, int]:
        """The node of each key that the objects at a node have."""
        return self._members[node]

    def below(self, node: int) -> list[int]:
        """A node and all that it holds."""
        return [node, *(each for child in self.children[node].values() for each in self.below(child))]


@dataclass(frozen=True)
class PathTable:
    """Only the messages in `fits` were read, and the cells of the others mean nothing."""

    tree: PathTree
    fits: Mask
    kinds: NDArray[np.uint8]  # nodes by messages
    numbers: Matrix  # messages by nodes; NaN unless the cell is a NUMBER
    codes: NDArray[np.uint32]  # nodes by messages; for a CODED cell, its index in the node's values
    values: dict[int, list[Any]]
    # By node, the format of each of its values that the schema declares to be a time, or else None.
    time_formats: dict[int, list[str | None]]
    is_connect: bool = False  # the documents are Kafka Connect's, and the values are as their schema declares
    schemas: Indices | None = None  # a number for each message's registered schema

    @cached_property
    def seen(self) -> bytes:
        """For each node, all the kinds that it has in the messages that were read."""
        return self.kinds_in(self.fits)

    def kinds_in(self, messages: Mask) -> bytes:
        kinds = self.kinds if messages.all() else self.kinds * messages
        return bytes(np.bitwise_or.reduce(kinds, axis=1).data)

    def has(self, nodes: int | list[int], kinds: int = SCALAR | CONTAINER) -> Mask:
        """The messages that have one of these kinds at one of these nodes."""
        cells = self.kinds[nodes] if isinstance(nodes, int) else np.bitwise_or.reduce(self.kinds[nodes], axis=0)
        found: Mask = (cells & kinds) != 0
        return found

    def has_value(self, node: int, codes: list[int]) -> Mask:
        return self.has(node, CODED) & np.isin(self.codes[node], codes)
