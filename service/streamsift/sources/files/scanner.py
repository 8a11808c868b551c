"""The usual lines of a delimited file, read by a compiled loop. Any other line is left to the general reader."""

from collections.abc import Iterator

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix
from streamsift.compiling import compiled_parser, parser_subroutine
from streamsift.data.numbers.compiled import PADDING, Bytes, number_at
from streamsift.data.text_search import CACHE_BITS, START, STOP, Entries, cache_slot, past_text
from streamsift.sources.files.annotations import COMMENT_STARTS, may_be_total
from streamsift.sources.files.rows import ScannedRows
from streamsift.sources.files.text import Line

NEWLINE, QUOTE, SPACE = b'\n" '
NOT_NUMERIC = -1
MAY_BE_DIGIT = np.array([byte >= 128 or chr(byte).isdigit() for byte in range(256)])
STARTS_COMMENT = np.array([chr(byte) in COMMENT_STARTS for byte in range(256)])
IS_ALPHANUMERIC = np.array([byte < 128 and chr(byte).isalnum() for byte in range(256)])


def runs_and_lines(lines: Line, columns: Indices, delimiter: str, mark: str | None) -> Iterator[ScannedRows | Line]:
    """`lines` are several. `columns` has each cell's place among the numbers, or NOT_NUMERIC."""
    text = b"".join([lines[1].encode(), b"\n", PADDING])
    data = np.frombuffer(text, np.uint8)
    starts = np.append(0, np.flatnonzero(data == NEWLINE) + 1)
    # A short line has too few cells, and one that may be a comment must be looked at.
    is_clean = (np.diff(starts) >= len(columns)) & ~STARTS_COMMENT[data[starts[:-1]]]
    count = int(np.count_nonzero(is_clean))
    numbers, codes = np.empty((count, int(columns.max()) + 1)), np.zeros((count, len(columns)), np.uint32)
    spans, cache = np.empty((codes.size + 1, 2), np.uint32), np.zeros(2**CACHE_BITS, np.uint32)
    spans[0], point = 0, ord(mark) if mark and mark != delimiter else -1
    n_texts = _scan(data, starts, columns, ord(delimiter), point, is_clean, numbers, codes, spans, cache)
    cells = (text[start:stop] for start, stop in zip(*spans[:n_texts].T.tolist(), strict=True))
    texts = np.array([cell.decode().strip() or None for cell in cells], object)
    clean = np.flatnonzero(is_clean)
    if may_be_total(" ".join(filter(None, texts.tolist()))):
        kept = ~np.array([may_be_total(each or "") for each in texts])[codes[: len(clean)]].any(axis=1)
        is_clean[clean], numbers, codes = kept, numbers[: len(clean)][kept], codes[: len(clean)][kept]
    first = 0
    for before, end in enumerate([*np.flatnonzero(~is_clean).tolist(), len(is_clean)]):
        if end > first:
            rows = slice(first - before, end - before)
            yield ScannedRows(lines[0] + first, numbers[rows], codes[rows], texts, text, starts[first : end + 1])
        if end < len(is_clean):
            yield lines[0] + end, text[starts[end] : starts[end + 1] - 1].decode()
        first = end + 1


def warm() -> None:
    list(runs_and_lines((1, "1"), np.zeros(1, np.intp), ",", "."))


@compiled_parser
def _scan(
    data: Bytes,
    starts: Indices,
    columns: Indices,
    delimiter: int,
    mark: int,
    is_clean: Mask,
    numbers: Matrix,
    codes: Entries,
    spans: Entries,
    cache: Entries,
) -> int:
    """A line stays in `is_clean` if it has the right cells and some value. Returns the number of texts."""
    row, n_texts = np.uintp(0), 1
    for line in range(len(is_clean)):
        at, has_value, is_usual = starts[line], False, is_clean[line]
        for cell in range(len(columns) if is_usual else 0):
            column, closer = columns[np.uintp(cell)], NEWLINE if cell == len(columns) - 1 else delimiter
            is_quoted = data[np.uintp(at)] == QUOTE
            start, stop, code = at + is_quoted, at + is_quoted, np.uint32(0)
            if column != NOT_NUMERIC:
                numbers[row, np.uintp(column)], stop = number_at(data, start, mark)
            if stop > start:
                has_value = True
            else:
                stop = _text_end(data, start, QUOTE if is_quoted else delimiter, column != NOT_NUMERIC)
                if stop > start:
                    has_value |= IS_ALPHANUMERIC[data[np.uintp(start)]]
                    slot = cache_slot(data, start, stop, np.uintp(0))
                    code = cache[slot]
                    if past_text(data, start, data, spans[code, START], spans[code, STOP]) != stop:
                        code = cache[slot] = np.uint32(n_texts)
                        spans[code, START], spans[code, STOP], n_texts = start, stop, n_texts + 1
            codes[row, np.uintp(cell)] = code
            at = stop + is_quoted + 1
            if (is_quoted and data[np.uintp(stop)] != QUOTE) or data[np.uintp(at - 1)] != closer:
                is_usual = False
                break
        is_clean[line] = is_usual and has_value
        row += np.uintp(is_clean[line])
    return n_texts


@parser_subroutine
def _text_end(data: Bytes, at: int, closer: int, is_among_numbers: bool) -> int:
    """Among numbers a text ends at a digit, so only words such as NA are read, whatever the decimal mark is."""
    byte = data[np.uintp(at)]
    while byte != closer and byte != QUOTE and byte >= SPACE and not (is_among_numbers and MAY_BE_DIGIT[byte]):
        at += 1
        byte = data[np.uintp(at)]
    return at
