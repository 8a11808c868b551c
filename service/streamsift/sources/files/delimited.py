"""CSV and other delimited files as tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np

from streamsift.data.batches import Origin, Reject, TableBatch
from streamsift.data.numbers.block import NumberBlock
from streamsift.data.numbers.localised import LocaleNumberParser, holds_numbers, readings
from streamsift.errors import InputError, quoted
from streamsift.settings.files import FileSettings
from streamsift.sources.files.annotations import AnnotationDetector, AnnotationLog, Record
from streamsift.sources.files.dialect import DELIMITERS, find_dialect
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.rows import CsvRow, Lines, ScannedRows, split_rows
from streamsift.sources.files.text import UNDECODED, DecodedText, Line, original_bytes

SAMPLE_LINES = 1_000
SAMPLE_SIZE = 1 << 17
MAX_SAMPLE_SIZE = 16 << 20
MAX_LISTS = 10  # so few values with commas, among words, may be levels such as "1,2"
EXACT_DIGITS = 15  # a float holds every whole number of this length
SCAN_AFTER = 1 << 20  # a smaller file would not repay loading the compiled scanner


class DelimitedFile:
    """Reads the rows of a CSV or similar file into tables, with the numeric columns as a matrix."""

    def __init__(
        self,
        text: DecodedText,
        settings: FileSettings,
        fields: ExpectedFields,
        log: AnnotationLog,
        note: Callable[[str], None],
    ) -> None:
        if text.head.count("\0") > len(text.head) // 20:
            raise InputError("The file is not text. Give CSV, JSON or Parquet, or name its encoding: file.encoding.")
        self._text, self._may_scan, self._size = text, False, 0
        raw = text.lines(self._is_for_scanner)
        lines = (line if line is None or line[1].isascii() else (line[0], text.mend(*line)) for line in raw)
        start = _take_sample(lines, settings.header_line or 0)
        sample = [line for line in start if line]
        self._delimiter, header = find_dialect(sample, settings, fields)
        self._header_line, self._names = header.line, header.names
        self._header = sample[header.line - 1][1] if header.line else None
        first = [row for row in self._data(iter(sample), lambda: None) if isinstance(row, CsvRow)]
        annotations = AnnotationDetector(self._names, {row.line: row.cells(self._delimiter) for row in first})
        values = annotations.marked(first, self._cells, self._delimiter)
        columns = self._sample_columns(
            [row for row in values if isinstance(row, CsvRow) and not row.annotation], fields
        )
        self._parser = LocaleNumberParser(settings.decimal, self._delimiter, list(columns.values()))
        self._numeric = [place for place, cells in columns.items() if is_numeric(cells, self._parser.mark)]
        self._textual = sorted({place for place, name in enumerate(self._names) if name}.difference(self._numeric))
        self._only_numbers = len(self._numeric) == len(self._names) and self._delimiter in DELIMITERS
        self._may_scan = self._delimiter in DELIMITERS
        on_empty = cache(lambda: note("Rows with no value at all are passed over."))
        self._log = log
        self.records = annotations.marked(self._data(chain(start, lines), on_empty), self._cells, self._delimiter)
        if log.skips:
            self.records = self._without_annotations(self.records)

    @property
    def description(self) -> str:
        header = f"header in line {self._header_line:,}" if self._header_line else "no header"
        return f"CSV, delimiter {quoted(self._delimiter)}, {self._text.encoding}, {header}"

    def batch(self, rows: list[CsvRow | ScannedRows]) -> TableBatch:
        block, lines, rejects = NumberBlock(self._parser, len(self._numeric)), list[int](), []
        words: list[list[str | None]] = [[] for _ in self._textual]
        is_like_json = self._only_numbers and self._delimiter == ","
        for row in rows:
            if isinstance(row, ScannedRows):
                self._add_scanned(row, block, words)
                lines += range(row.line, row.line + len(row))
                continue
            if row.annotation:
                rejects += self._log.rejects(row)
                continue
            if not (is_like_json and block.add_clean(row.text)):
                cells = row.cells(self._delimiter)
                if reject := self._reject(row, cells):
                    rejects.append(reject)
                    continue
                block.add([cells[place] for place in self._numeric], row.line)
                for column_words, place in zip(words, self._textual, strict=True):
                    column_words.append(cells[place].strip() or None)
            lines.append(row.line)
        names, numbers, others = block.columns([self._names[place] for place in self._numeric])
        others |= {self._names[place]: column for column, place in zip(words, self._textual, strict=True)}
        order = [name for name in self._names if name]
        return TableBatch(names, numbers, others, order, lambda index: Origin(line=lines[index]), rejects)

    def _add_scanned(self, rows: ScannedRows, block: NumberBlock, words: list[list[str | None]]) -> None:
        among_numbers = {}
        if len(rows.texts) > 1 and (codes := rows.codes[:, self._numeric]).any():
            for column in np.flatnonzero(codes.any(axis=0)).tolist():
                places = np.flatnonzero(codes[:, column])
                among_numbers[column] = zip(places.tolist(), rows.texts[codes[places, column]].tolist(), strict=True)
        block.add_rows(rows.numbers, among_numbers)
        for column_words, place in zip(words, self._textual, strict=True):
            column_words += rows.texts[rows.codes[:, place]].tolist()

    def _without_annotations(self, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, CsvRow) and record.annotation:
                self._log.rejects(record)
            else:
                yield record

    def _cells(self, row: CsvRow) -> list[str]:
        return row.cells(self._delimiter)

    def _sample_columns(self, sample: list[CsvRow], fields: ExpectedFields) -> dict[int, list[str]]:
        """The first cells of each column that may hold numbers, by its place."""
        rows = [cells for cells in map(self._cells, sample) if len(cells) >= len(self._names)]
        places = (place for place, name in enumerate(self._names) if name and name not in fields.text)
        columns = {place: cells for place in places if is_numeric(cells := [row[place] for row in rows])}
        return {at: cells for at, cells in columns.items() if not _are_long_ids(cells, self._names[at] == fields.unit)}

    def _data(
        self, lines: Iterator[Line | None], on_empty: Callable[[], None]
    ) -> Iterator[CsvRow | ScannedRows | None]:
        """The rows below the header, but for those with no value and the headers of files that were joined."""
        nothing = f'{self._delimiter} \t"' if len(self._names) > 1 else " "
        for row in split_rows(self._scanned(_from_line(lines, self._header_line)), self._delimiter):
            if not isinstance(row, CsvRow):
                yield row
            elif not row.text.strip(nothing):
                on_empty()
            elif row.line != self._header_line and row.text.lstrip("\ufeff") != self._header:
                yield row

    def _is_for_scanner(self, lines: str) -> bool:
        self._size += len(lines)
        if not self._may_scan or self._size <= SCAN_AFTER or not self._text.needs_no_mending(lines):
            return False
        from streamsift.compiling.background import is_ready
        from streamsift.sources.files.scanner import warm

        # The scanner could take a repeated header for a row.
        return not (self._header and self._header in lines) and is_ready(warm)

    def _scanned(self, lines: Iterator[Line | None]) -> Lines:
        for line in lines:
            if line is None or "\n" not in line[1]:
                yield line
                continue
            from streamsift.sources.files.scanner import NOT_NUMERIC, runs_and_lines

            columns = np.full(len(self._names), NOT_NUMERIC)
            columns[self._numeric] = range(len(self._numeric))
            yield from runs_and_lines(line, columns, self._delimiter, self._parser.mark)

    def _reject(self, row: CsvRow, cells: Sequence[str]) -> Reject | None:
        width = len(self._names)
        if not row.text.isascii() and UNDECODED.search(row.text):
            message = "The line has bytes that are not in the file's encoding (UTF-8, unless file.encoding is set)."
        elif not cells:
            message = "A quote is opened and not closed. Inside quotes, write a quote twice."
        elif len(cells) < width or any(cell.strip() for cell in cells[width:]):
            message = f"The row needs {width} cells, and has {len(cells)}. Put values with a delimiter in quotes."
        else:
            return None
        return Reject(Origin(line=row.line), original_bytes(row.text), "malformed-row", message)


def is_numeric(cells: Sequence[str], mark: str | None = None) -> bool:
    """Whether a column's numbers are parsed here. Only here is a comma read, so it is also where one word prevails."""
    if holds_numbers(cells, mark):
        return True
    distinct = set(cells)
    if len(distinct) <= MAX_LISTS:
        return False
    return any("," in cell and readings(cell) for cell in distinct) and holds_numbers(distinct, mark)


def _are_long_ids(cells: Sequence[str], is_unit: bool) -> bool:
    """Whether floats would make different whole numbers equal. For the unit, it is enough that they might."""
    if max(map(len, cells), default=0) <= EXACT_DIGITS:
        return False
    long = {digits for cell in cells if len(digits := cell.strip()) > EXACT_DIGITS and digits.isdecimal()}
    return bool(long) if is_unit else len(set(map(float, long))) < len(long)


def _from_line(lines: Iterator[Line | None], first: int) -> Iterator[Line | None]:
    return (line for line in lines if line is None or line[0] >= first)


def _take_sample(lines: Iterator[Line | None], skipped: int) -> list[Line | None]:
    """The first lines: enough to detect the file's dialect, or as many as a slow pipe has."""
    taken: list[Line | None] = []
    size = filled = 0
    for line in lines:
        taken.append(line)
        if line and line[0] >= skipped:
            size, filled = size + len(line[1]), filled + bool(line[1])
        enough = filled >= SAMPLE_LINES or (size > SAMPLE_SIZE and filled >= 50) or (line is None and filled >= 2)
        if enough or size + len(taken) * 100 > MAX_SAMPLE_SIZE:
            break
    return taken
