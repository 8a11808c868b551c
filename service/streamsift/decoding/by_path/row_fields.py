"""The flat fields under one node of a table, as the Flattener would give them."""

from collections.abc import Collection

import numpy as np

from streamsift.arrays import Indices, Mask
from streamsift.data.coded_values import CodedValues
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.times.declared import FORMAT_SUFFIX
from streamsift.decoding.by_path.table import CODED, CONTAINER, NUMBER, ROOT, SCALAR, PathTable, PathTree
from streamsift.decoding.flattening import Flattener, is_valid_name
from streamsift.decoding.name_matching import NameMatcher
from streamsift.settings.events import EventSettings


class RowFields:
    """For a table whose nodes have the kinds in `seen`. The nodes in `markers` are no part of the row."""

    def __init__(
        self,
        tree: PathTree,
        seen: bytes,
        row: int,
        markers: Collection[int],
        limits: EventSettings,
        flattener: Flattener,
        matcher: NameMatcher,
    ) -> None:
        self._flattener, depth = flattener, len(tree.paths[row])
        nodes = [each for top in tree.members(row).values() if top not in markers for each in tree.below(top)]
        nodes = [node for node in nodes if seen[node]]
        by_name: dict[str, int] = {}
        self._unfit: list[int] = [] if len(nodes) <= limits.max_fields else [row]
        for node in nodes:
            name = ".".join(map(str, tree.paths[node][depth:]))
            is_too_deep = seen[node] & CONTAINER and len(tree.paths[node]) - depth >= limits.max_depth
            is_taken = seen[node] & SCALAR and by_name.setdefault(name, node) != node
            if is_too_deep or is_taken or not is_valid_name(name) or name.endswith(FORMAT_SUFFIX):
                self._unfit.append(node)
        renames = matcher.renames(by_name)
        # Where a name has several spellings: its own node, and the others.
        self._spellings = [
            ([by_name[name]] if name in by_name else [], [by_name[other] for other in others])
            for name, others in matcher.spellings(by_name).items()
            if name not in renames.values()
        ]
        self._own_names = {node: name for name, node in by_name.items() if seen[node] & CODED}
        self._coded = {renames.get(name, name): node for node, name in self._own_names.items()}
        dense = {name: node for name, node in by_name.items() if seen[node] & NUMBER or not seen[node] & CODED}
        self._dense = {renames.get(name, name): node for name, node in dense.items()}
        # Whether each message's bytes are just its flat event.
        self.is_plain = row == ROOT and not (markers or renames or any(seen[node] & CONTAINER for node in nodes))

    def unfit(self, table: PathTable) -> Mask:
        """The messages that the plain path must read."""
        found = table.has(self._unfit) if self._unfit else np.zeros(len(table.fits), np.bool_)
        for own, others in self._spellings:
            found |= table.has(others, SCALAR) & ~table.has(own, SCALAR)
        for node, name in self._own_names.items():
            if codes := self._flattener.rows_to_unwrap(name, table.values[node]):
                found |= table.has_value(node, codes)
        return found

    def columnar(self, table: PathTable, is_read: Mask, sources: Indices) -> ColumnarBatch:
        """The fields of the messages in `is_read`. `sources` has the message of each row."""
        is_all = bool(is_read.all())
        numbers = table.numbers
        if not is_all:
            numbers[~is_read] = np.nan
            numbers = numbers if np.array_equal(sources, np.arange(len(is_read))) else numbers[sources]
        columnar = ColumnarBatch.of_block(numbers, self._dense)
        for name, node in self._coded.items():
            is_coded = table.kinds[node] == CODED
            rows = np.flatnonzero(is_coded if is_all else (is_coded & is_read)[sources])
            codes = table.codes[node][rows if is_all else sources[rows]].astype(np.intp)
            columnar.add_values(name, rows, CodedValues(codes, table.values[node]))
            if node in table.time_formats and self._flattener.notes_time_of(self._own_names[node]):
                formats = table.time_formats[node]
                is_time = np.fromiter(map(bool, formats), np.bool_, len(formats))[codes]
                if is_time.any():
                    noted = CodedValues(codes[is_time], formats)
                    columnar.add_values(self._own_names[node] + FORMAT_SUFFIX, rows[is_time], noted)
        return columnar
