"""The rows of one sheet as tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from itertools import chain
from math import nan
from typing import Any

import numpy as np

from streamsift.data.batches import Batch, Origin, TableBatch
from streamsift.data.numbers.localised import MISSING, LocaleNumberParser
from streamsift.errors import InputError, listed, quoted
from streamsift.sources.files.annotations import AnnotationDetector, AnnotationLog
from streamsift.sources.files.delimited import SAMPLE_LINES, is_numeric
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.header import Header
from streamsift.sources.files.rows import CsvRow
from streamsift.sources.files.sum_row import SumRow
from streamsift.sources.files.workbooks.cells import Rows, as_text
from streamsift.sources.files.workbooks.xlsx import UnevaluatedFormula

MAX_SHORT_CODES = 20


class SheetFile:
    """Reads the rows below a sheet's header into tables. Text that spells a number is read as in a delimited file."""

    def __init__(
        self,
        sheet: str,
        rows: Rows,
        header: Header,
        decimal: str | None,
        fields: ExpectedFields,
        note: Callable[[str], None],
    ) -> None:
        start = f"header in row {header.line:,}" if header.line else "no header"
        self.description = f"Workbook, sheet {quoted(sheet)}, {start}"
        self._log, self._rows_read = AnnotationLog(fields.skips_annotations, note), 0
        records = _marked_rows(rows, header)
        self._lines = [record.line for record in records if not record.annotation]
        rejects = (self._log.rejects(record) for record in records if record.annotation)
        self._rejects = list(chain.from_iterable(rejects))
        cells = {
            name: _with_results(name, [rows[line][place] for line in self._lines], fields)
            for place, name in enumerate(header.names)
            if name
        }
        samples = {name: [as_text(cell) for cell in column[:SAMPLE_LINES]] for name, column in cells.items()}
        self._codes = _columns_of_codes(cells, fields)
        if self._codes:
            note(
                f"The digits in {listed(sorted(self._codes))} are stored as text, so they are read as codes, "
                "unless events.numeric names the column."
            )
        textual = self._codes.union(fields.text, filter(None, [fields.unit]))
        numeric = [name for name in cells if name not in textual and is_numeric(samples[name])]
        # Only text can show the decimal mark, since a number cell has none.
        typed = [[cell for cell in cells[name][:SAMPLE_LINES] if isinstance(cell, str)] for name in numeric]
        self._parser = LocaleNumberParser(decimal, ",", typed)
        self._columns = {
            name: self._numbers(column) if name in numeric else _texts(column) for name, column in cells.items()
        }
        self._numeric = [name for name in numeric if not any(isinstance(each, str) for each in self._columns[name])]

    def fraction(self) -> float:
        return self._rows_read / max(len(self._lines), 1)

    def batches(self, size: int, *, prompt: bool = False) -> Iterator[Batch]:
        return SumRow(self._log).removed(self._tables(size))

    def _tables(self, size: int) -> Iterator[TableBatch]:
        rejects = {reject.origin.line or 0: reject for reject in self._rejects}
        lines = sorted([*self._lines, *rejects])
        for start in range(0, len(lines), size):
            batch = lines[start : start + size]
            rejected = [rejects[line] for line in batch if line in rejects]
            first, self._rows_read = self._rows_read, self._rows_read + len(batch) - len(rejected)
            yield replace(self._table(slice(first, self._rows_read)), rejects=rejected)

    def _table(self, rows: slice) -> TableBatch:
        lines = self._lines[rows]
        numbers = np.full((len(lines), len(self._numeric)), nan)
        for place, name in enumerate(self._numeric):
            numbers[:, place] = self._columns[name][rows]
        numeric = set(self._numeric)
        others = {name: values[rows] for name, values in self._columns.items() if name not in numeric}
        return TableBatch(
            self._numeric,
            numbers,
            others,
            list(self._columns),
            lambda index: Origin(line=lines[index]),
            categorical=self._codes,
        )

    def _numbers(self, cells: Sequence[Any]) -> list[Any]:
        """A cell that is not a number stays text."""
        return [
            cell if type(cell) is float else self._number(cell, line)
            for cell, line in zip(cells, self._lines, strict=True)
        ]

    def _number(self, cell: Any, line: int) -> float | str | None:
        text = as_text(cell)
        if isinstance(cell, str):
            number = self._parser.read(text, line) if text else None
            return text or None if number is None else number
        return text if isinstance(cell, bool | date | time) else float(text)


def _marked_rows(rows: Rows, header: Header) -> list[CsvRow]:
    """The rows that are not blank or repeats of the header. The text of each is that of its text cells."""
    places = [place for place, name in enumerate(header.names) if name]
    names = [header.names[place].casefold() for place in places]

    def cells_of(record: CsvRow) -> list[str]:
        return list(map(as_text, rows[record.line][: len(header.names)]))

    records = []
    for line, row in rows.items():
        words = [cell.strip() for place in places if isinstance(cell := row[place], str)]
        if len(words) < len(places) or (any(words) and list(map(str.casefold, words)) != names):
            records.append(CsvRow(line, " ".join(filter(None, words)) or " "))
    if len(records) > 1 and all(isinstance(cell, UnevaluatedFormula) or cell == "" for cell in rows[records[-1].line]):
        records[-1] = records[-1]._replace(annotation="a row of formulas with no result")
    annotations = AnnotationDetector(header.names, {record.line: cells_of(record) for record in records[:SAMPLE_LINES]})
    return [record for record in annotations.marked(records, cells_of) if isinstance(record, CsvRow)]


def _with_results(name: str, cells: list[Any], fields: ExpectedFields) -> list[Any]:
    """Refuses a formula with no result in a column that is used. In another column, it is blank."""
    if UnevaluatedFormula not in set(map(type, cells)):
        return cells
    if name in (*fields.required, fields.unit) or fields.learned(name):
        first = next(cell for cell in cells if isinstance(cell, UnevaluatedFormula))
        raise InputError(
            f"The formula in cell {first[1:]}, in the column {quoted(name)}, was saved with no result. "
            "Open the workbook in a spreadsheet program and save it, so that its formulas are calculated."
        )
    return ["" if isinstance(cell, UnevaluatedFormula) else cell for cell in cells]


def _columns_of_codes(cells: Mapping[str, list[Any]], fields: ExpectedFields) -> frozenset[str]:
    """The learned columns of digits in text cells. A sheet with no number cell at all has marked nothing by that."""
    if not any(type(cell) in (int, float) for column in cells.values() for cell in column[:SAMPLE_LINES]):
        return frozenset()
    undecided = (name for name in cells if name not in (*fields.required, fields.unit) and name not in fields.text)
    return frozenset(name for name in undecided if fields.learned(name) and _holds_codes(cells[name][:SAMPLE_LINES]))


def _holds_codes(cells: Sequence[Any]) -> bool:
    """Quantities are often stored as text by mistake. Codes are few, or have one length, or start with 0."""
    present = [cell for cell in cells if as_text(cell).lower() not in MISSING]
    digits = [text for cell in present if isinstance(cell, str) and (text := cell.strip()).isdecimal()]
    if len(digits) <= 0.9 * len(present):
        return False
    lengths = set(map(len, digits))
    is_padded = any(len(text) > 1 and text.startswith("0") for text in digits)
    are_few = len(set(digits)) <= min(MAX_SHORT_CODES, len(digits) // 2)
    return is_padded or are_few or (len(lengths) == 1 and min(lengths) > 2)


def _texts(cells: Sequence[Any]) -> list[Any]:
    if datetime in set(map(type, cells)):
        # Calamine gives a time at midnight as a date.
        cells = [datetime.combine(cell, time()) if type(cell) is date else cell for cell in cells]
    return [as_text(cell) or None for cell in cells]
