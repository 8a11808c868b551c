"""The cells of a workbook's sheets, read with calamine."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from streamsift.data.values import spell
from streamsift.errors import InputError, printable
from streamsift.sources.files.chunks import COMPOUND_FILE
from streamsift.sources.files.header import LINES_TO_JUDGE
from streamsift.sources.files.workbooks.trial_load import refuse_if_loading_crashes
from streamsift.sources.files.workbooks.xlsx import SpecialCells, XlsxArchive

ENCRYPTED = "The workbook is encrypted. Open it with its password, and save a copy with none."

Cell = str | float | int | bool | date | datetime | time | timedelta
Rows = dict[int, list[Any]]  # cells by the row's number, from 1


class Workbook:
    """An open workbook. Its rows leave out the columns that are blank throughout, and a blank cell is ""."""

    def __init__(self, stream: IO[bytes]) -> None:
        _refuse_encrypted(stream)
        with _reading():
            self._archive = XlsxArchive.of(stream)
            if self._archive is None:
                stream.seek(0)
                refuse_if_loading_crashes(stream.read())
            stream.seek(0)
            self._workbook = CalamineWorkbook.from_filelike(stream)
            sheets = [each for each in self._workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}
        self._newest: tuple[str, _SheetCells] | None = None

    def first_rows(self, name: str, first_line: int) -> dict[int, list[str]]:
        """As text, to find the header in. A cell that is merged downwards stands in its last row."""
        cells = self._cells(name)
        lines = [line for line in cells.rows if line >= first_line][:LINES_TO_JUDGE]
        rows = {line: list(map(as_text, cells.rows[line])) for line in lines}
        for top, bottom, place in cells.merged:
            if top in rows and bottom in rows:
                rows[top][place], rows[bottom][place] = "", rows[top][place]
        return rows

    def rows(self, name: str, header_line: int) -> Rows:
        """The rows below the header. A cell that is merged downwards stands in each of its rows."""
        cells = self._cells(name)
        rows = {line: row for line, row in cells.rows.items() if line > header_line}
        for top, bottom, place in cells.merged:
            if top in rows:
                for line in filter(rows.__contains__, range(top, bottom + 1)):
                    rows[line][place] = rows[top][place]
        return rows

    def _cells(self, name: str) -> "_SheetCells":
        if self._newest is None or self._newest[0] != name:
            with _reading():
                marks = self._archive.marks(name) if self._archive else SpecialCells()
                self._newest = name, _SheetCells(self._workbook.get_sheet_by_name(name), marks)
        return self._newest[1]


class _SheetCells:
    """The rows of one sheet that are not blank, and the cells that are merged downwards."""

    def __init__(self, sheet: CalamineSheet, marks: SpecialCells) -> None:
        grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        marks.apply(grid)
        columns = [place for place, cells in enumerate(zip(*grid, strict=True)) if cells.count("") < len(cells)]
        is_whole = not grid or len(columns) == len(grid[0])
        self.rows: Rows = {
            line: row if is_whole else [row[place] for place in columns]
            for line, row in enumerate(grid, 1)
            if row.count("") < len(row)
        }
        places = {column: place for place, column in enumerate(columns)}
        self.merged = [
            (top + 1, min(bottom + 1, len(grid)), places[left])
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
            if top < min(bottom, len(grid) - 1) and left in places
        ]


def as_text(cell: Cell) -> str:
    """A cell as a CSV would hold it, with all its digits. A date is in ISO 8601, and a duration in seconds."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return spell(cell.total_seconds() if isinstance(cell, timedelta) else float(cell))


def _refuse_encrypted(stream: IO[bytes]) -> None:
    """An encrypted xlsx file is a compound file with a stream of this name. Calamine calls it an unknown format."""
    stream.seek(0)
    if stream.read(len(COMPOUND_FILE)) == COMPOUND_FILE and "EncryptedPackage".encode("utf-16-le") in stream.read():
        raise InputError(ENCRYPTED)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError(ENCRYPTED) from None
    # A damaged file raises errors of any type in zipfile and calamine, and a panic in Rust is not even an Exception.
    except BaseException as error:
        raise InputError(
            f"The workbook is damaged, cut off, encrypted or not a spreadsheet ({printable(str(error))[:200]}). "
            "Save it again as xlsx or CSV."
        ) from None
