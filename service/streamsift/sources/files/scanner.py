"""Lines of plain numbers, read by a compiled loop. Any other line is left to the general reader."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamsift.compiling import compiled_parser
from streamsift.data.numbers.compiled import PADDING, Bytes, number_at
from streamsift.sources.files.rows import CsvRow, NumericRows

NEWLINE = ord("\n")


def runs_and_rows(lines: CsvRow, width: int, delimiter: str, mark: str | None) -> Iterator[NumericRows | CsvRow]:
    """`lines` are several, with no quote. Blank ones are left out."""
    numbers, is_clean = scan(lines.text, width, delimiter, mark)
    odd = np.flatnonzero(~is_clean).tolist()
    texts, first = lines.text.split("\n") if odd else [], 0
    for before, end in enumerate([*odd, len(is_clean)]):
        if end > first:
            yield NumericRows(lines.line + first, numbers[first - before : end - before])
        if end < len(texts) and texts[end].strip():
            yield CsvRow(lines.line + end, texts[end])
        first = end + 1


def scan(text: str, width: int, delimiter: str, mark: str | None) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The rows of the clean lines of ASCII text, and which lines those are: `width` cells, each a number or empty."""
    data = np.frombuffer(b"".join([text.encode("ascii"), b"\n", PADDING]), np.uint8)
    count = int(np.count_nonzero(data == NEWLINE))
    # A clean line has over `width` bytes, and one more row takes the start of an odd line.
    numbers, is_clean = np.empty((min(count, len(data) // width + 1), width)), np.zeros(count, np.bool_)
    _scan(data, ord(delimiter), ord(mark) if mark and mark != delimiter else -1, numbers, is_clean)
    return numbers[: np.count_nonzero(is_clean)], is_clean


@compiled_parser
def _scan(data: Bytes, delimiter: int, mark: int, numbers: NDArray[np.float64], is_clean: NDArray[np.bool_]) -> None:
    at, row, width = 0, 0, numbers.shape[1]
    for line in range(len(is_clean)):
        start = at
        for column in range(width):
            numbers[row, column], at = number_at(data, at, mark)
            if column == width - 1:
                is_clean[line] = data[at] == NEWLINE and at - start >= width
            elif data[at] == delimiter:
                at += 1
            else:
                break
        while data[at] != NEWLINE:
            at += 1
        at, row = at + 1, row + is_clean[line]
