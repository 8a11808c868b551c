"""What an xlsx file says of its cells and calamine does not pass on: errors, missing results, and leading zeros."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, Self
from xml.etree import ElementTree
from zipfile import ZipFile

from streamsift.errors import InputError, listed, quoted
from streamsift.sources.files.chunks import CHUNK_BYTES, COMPOUND_FILE

WORKBOOK, RELATIONS, STYLES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"
OTHER_WORKBOOKS = {"xl/workbook.bin", "content.xml"}  # xlsb and ods
# Calamine allocates the whole rectangle around the cells, and may end the process if it cannot.
MAX_BLANK_CELLS = 20_000_000

CELL = rb"<(?:\w+:)?c(?=\s)"
REFERENCE = rb'(?=[^<>]*?\sr=["\']([A-Za-z]+)(\d+))'
FILLED_CELL = re.compile(CELL + REFERENCE + rb"[^<>]*+(?<!/)>\s*<(?!/)")
WHOLE_CELL = re.compile(
    CELL + REFERENCE + rb"([^<>]*+)(?<!/)>\s*"
    rb"(<(?:\w+:)?f\b[^<>]*+(?:(?<=/)>|>[^<]*+<[^<>]*+>))?\s*(?:<(?:\w+:)?v\b[^<>]*+>([^<]*+))?"
)
FORMULA_OR_ERROR = re.compile(rb'[<:]f[ >/]|t="e"')
STYLE = re.compile(rb'\ss="(\d+)"')

Place = tuple[int, int]  # a row and a column, from 0


class UnevaluatedFormula(str):
    """Stands in the cell of a formula that was saved with no result. Its text is = and the cell's reference."""

    __slots__ = ()


@dataclass(slots=True)
class SpecialCells:
    """The cells of one sheet that a spreadsheet program shows otherwise than calamine reads them."""

    texts: dict[Place, str] = field(default_factory=dict)

    def apply(self, grid: list[list[Any]]) -> None:
        if not self.texts:
            return
        height, width = (max(sizes) + 1 for sizes in zip(*self.texts, strict=True))
        width = max(width, len(grid[0]) if grid else 0)
        grid += ([] for _ in range(height - len(grid)))
        for cells in grid:
            cells += [""] * (width - len(cells))
        for (row, column), text in self.texts.items():
            grid[row][column] = text


class XlsxArchive:
    """The XML parts of an xlsx file."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        workbook = self._xml(WORKBOOK)
        targets = {each.get("Id"): each.get("Target", "") for each in self._xml(RELATIONS)}
        self._sheets = {
            sheet.get("name"): targets.get(next((value for key, value in sheet.items() if key.endswith("}id")), None))
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
        }
        self._asks_to_calculate = workbook.find("{*}calcPr[@fullCalcOnLoad]") is not None
        self._digits = _padded_styles(self._xml(STYLES)) if STYLES in self._parts else {}

    @classmethod
    def of(cls, stream: IO[bytes]) -> Self | None:
        """None for a workbook in another format. Any other zip archive is refused."""
        stream.seek(0)
        if stream.read(len(COMPOUND_FILE)) == COMPOUND_FILE:
            return None
        archive = ZipFile(stream)
        parts = {name.lower().replace("\\", "/") for name in archive.namelist()}
        if WORKBOOK in parts:
            return cls(archive)
        if parts & OTHER_WORKBOOKS:
            return None
        raise InputError(
            f"The file is a zip archive of {listed(archive.namelist(), 3) or 'nothing'}, not a spreadsheet. "
            "Unpack it, or export it as xlsx, CSV, JSON Lines or Parquet."
        )

    def marks(self, sheet: str) -> SpecialCells:
        """Refuses a sheet that is too sparse to load."""
        marks, results = SpecialCells(), dict[Place, bytes]()
        n_cells = height = width = 0
        for xml in self._pieces(sheet):
            if cells := FILLED_CELL.findall(xml):
                columns, rows = map(set, zip(*cells, strict=True))
                n_cells += len(cells)
                height, width = max(height, *map(int, rows)), max(width, *map(_column_number, columns))
            if self._digits or FORMULA_OR_ERROR.search(xml):
                self._mark(xml, marks, results)
        if height * width > MAX_BLANK_CELLS + 10 * n_cells:
            raise InputError(
                f"The sheet {quoted(sheet)} reaches to row {height:,} and column {width:,}, but is nearly blank. "
                "Delete the stray cells outside its table, or name another sheet with file.sheet."
            )
        # XlsxWriter saves 0 as the result of every formula, and asks the program that opens the file to calculate.
        if self._asks_to_calculate and set(results.values()) == {b"0"}:
            marks.texts |= {place: _no_result(place) for place in results}
        return marks

    def _mark(self, xml: bytes, marks: SpecialCells, results: dict[Place, bytes]) -> None:
        for column, row, attributes, formula, value in WHOLE_CELL.findall(xml):
            place = int(row) - 1, _column_number(column) - 1
            if formula and value:
                results[place] = value
            if value and b't="e"' in attributes:
                marks.texts[place] = value.decode()
            elif formula and not value and b't="str"' not in attributes and b't="inlineStr"' not in attributes:
                marks.texts[place] = _no_result(place)
            elif self._digits and value.isdigit() and (b' t="' not in attributes or b't="n"' in attributes):
                style = STYLE.search(attributes)
                if digits := style and self._digits.get(int(style[1])):
                    marks.texts[place] = value.decode().zfill(digits)

    def _pieces(self, sheet: str) -> Iterator[bytes]:
        """The sheet's XML, cut between rows."""
        target = (self._sheets.get(sheet) or "").lower().lstrip("/")
        with self._archive.open(self._parts[target if target.startswith("xl/") else f"xl/{target}"]) as part:
            rest: list[bytes] = []
            while chunk := part.read(CHUNK_BYTES):
                rows, end, last = chunk.rpartition(b"row>")
                if end:
                    yield b"".join([*rest, rows, end])
                    rest.clear()
                rest.append(last)
            yield b"".join(rest)

    def _xml(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._parts[part]))


def _padded_styles(styles: ElementTree.Element) -> dict[int, int]:
    """The styles with a number format such as 00000, and its number of digits."""
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = (codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
    return {style: len(code) for style, code in enumerate(formats) if re.fullmatch("0{2,30}", code)}


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _no_result(place: Place) -> UnevaluatedFormula:
    row, number = place[0] + 1, place[1] + 1
    letters = ""
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return UnevaluatedFormula(f"={letters}{row}")
