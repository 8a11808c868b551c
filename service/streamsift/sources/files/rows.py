"""The lines of a delimited file as rows. A quoted cell may span lines."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Matrix
from streamsift.sources.files.text import Line

# A quote that is still open after this much was a stray one.
MAX_QUOTED_SIZE = 4 << 20
MAX_QUOTED_LINES = 10_000


class CsvRow(NamedTuple):
    """The text of a row, and the line on which it starts."""

    line: int
    text: str
    quoted_cells: list[str] | None = None  # None if the text has no quotes; empty if one is never closed
    annotation: str | None = None  # what the row is, if it is not an event

    def cells(self, delimiter: str) -> list[str]:
        if self.quoted_cells is not None:
            return self.quoted_cells
        return self.text.split(None if delimiter == " " else delimiter)


@dataclass(frozen=True, slots=True)
class ScannedRows:
    """Lines that follow each other and are a row each, already read."""

    line: int
    numbers: Matrix  # rows by numeric columns
    codes: NDArray[np.uint32]  # rows by all columns: each cell's place in `texts`, or 0 for a number or an empty cell
    texts: NDArray[np.object_]
    source: bytes
    starts: Indices  # where in `source` each line starts, and the one after them

    def __len__(self) -> int:
        return len(self.numbers)

    def part(self, start: int, stop: int) -> "ScannedRows":
        rows, starts = slice(start, stop), self.starts[start : stop + 1]
        return ScannedRows(self.line + start, self.numbers[rows], self.codes[rows], self.texts, self.source, starts)

    def lines(self) -> list[Line]:
        return list(enumerate(self.source[self.starts[0] : self.starts[-1] - 1].decode().split("\n"), self.line))


Lines = Iterator[Line | ScannedRows | None]


def split_rows(lines: Lines, delimiter: str) -> Iterator[CsvRow | ScannedRows | None]:
    """Every row that is not blank. After a quote that is never closed, reading resumes at the next line."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_QUOTED_SIZE))
    again: deque[Line] = deque()
    for fresh in lines:
        if not isinstance(fresh, tuple):
            yield fresh
            continue
        again.append(fresh)
        while again:
            number, text = again.popleft()
            if '"' in text:
                yield _quoted_row((number, text), again, lines, delimiter)
            elif text and not text.isspace():
                yield CsvRow(number, text)


def rows_of(lines: Iterable[Line], delimiter: str) -> list[CsvRow]:
    return [row for row in split_rows(iter(lines), delimiter) if isinstance(row, CsvRow)]


def _quoted_row(first: Line, again: deque[Line], lines: Lines, delimiter: str) -> CsvRow:
    number, text = first
    further: list[Line] = []

    def feed() -> Iterator[str]:
        yield f"{text}\n"
        size = 0
        while size < MAX_QUOTED_SIZE and len(further) < MAX_QUOTED_LINES:
            if not again:
                if (fresh := next(filter(None, lines), None)) is None:
                    return
                again.extend(fresh.lines() if isinstance(fresh, ScannedRows) else [fresh])
            line = again.popleft()
            further.append(line)
            size += len(line[1])
            yield f"{line[1]}\n"

    try:
        cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        again.extendleft(reversed(further))
        return CsvRow(number, text, _loosely(text, delimiter))
    return CsvRow(number, "\n".join([text, *(line for _, line in further)]), cells)


def _loosely(text: str, delimiter: str) -> list[str]:
    """The cells of one line with text after a closing quote, such as a space; none if a quote stays open."""
    if '\\"' in text and delimiter != "\\":
        # Spark and MySQL write a quote inside quotes as \".
        with suppress(csv.Error):
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, escapechar="\\", strict=True))
    try:
        cells = next(csv.reader([f"{text}\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [] if cells[-1].endswith("\n") else cells
