"""The numeric cells of a batch of rows, as a matrix.

Clean rows go through the JSON decoder. That gives exactly the floats that the same digits give in a message.
Only the other cells are read in Python.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from struct import Struct
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamsift.data.numbers.localised import LocaleNumberParser

_decode = msgspec.json.Decoder(list[float]).decode
_decode_one = msgspec.json.Decoder(float).decode


class NumberBlock:
    """Collects the numeric cells of rows. A cell that is not a number is kept as text."""

    def __init__(self, parser: LocaleNumberParser, width: int) -> None:
        self._parser, self._width = parser, width
        self._pack = Struct(f"{width}d").pack
        self._parts: list[bytes | memoryview] = []
        self._count = 0
        self._texts: dict[int, dict[int, str]] = defaultdict(dict)  # the cells that are not numbers, by column and row

    def add_clean(self, text: str) -> bool:
        """Add a row if it is just JSON numbers with commas between them."""
        if self._parser.mark != "." and "." in text:
            return False
        return self._add_json(text)

    def add(self, cells: list[str], line: int) -> None:
        if self._parser.mark == ",":
            text = ";".join(cells)
            added = "." not in text and self._add_json(text.replace(",", ".").replace(";", ","))
        else:
            added = self.add_clean(",".join(cells))
        if not added:
            self._add_row([self._cell(cell, column, line) for column, cell in enumerate(cells)])

    def add_rows(self, numbers: NDArray[np.float64], words: Mapping[int, Iterable[tuple[int, str | None]]]) -> None:
        """`words` has, by column, the rows whose cells are not numbers, and their text."""
        for column, cells in words.items():
            if texts := {self._count + row: text for row, text in cells if text}:
                self._texts[column] |= texts
        self._parts.append(numbers.data)
        self._count += len(numbers)

    def _add_row(self, values: list[float]) -> None:
        self._parts.append(self._pack(*values))
        self._count += 1

    def columns(self, names: list[str]) -> tuple[list[str], NDArray[np.float64], dict[str, list[Any]]]:
        """The names and matrix of the columns that hold only numbers, and the other columns as JSON values."""
        matrix = np.frombuffer(bytearray().join(self._parts)).reshape(self._count, self._width)
        mixed = {
            names[column]: [
                each if each == each else texts.get(row) for row, each in enumerate(matrix[:, column].tolist())
            ]
            for column, texts in sorted(self._texts.items())
        }
        if mixed:
            matrix = np.delete(matrix, list(self._texts), axis=1)
        return [name for name in names if name not in mixed], matrix, mixed

    def _add_json(self, text: str) -> bool:
        try:
            values = _decode(f"[{text}]")
        except (msgspec.DecodeError, UnicodeError):
            return False
        if len(values) == self._width:
            self._add_row(values)
        return len(values) == self._width

    def _cell(self, cell: str, column: int, line: int) -> float:
        if not (text := cell.strip()):
            return math.nan
        if self._parser.mark == "." or "." not in text:
            try:
                return _decode_one(text)
            except msgspec.DecodeError:
                pass
        if (value := self._parser.read(text, line)) is None:
            self._texts[column][self._count] = text
            return math.nan
        return value
