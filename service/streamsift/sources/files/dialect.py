"""The delimiter and the header of a delimited file, detected from its first lines."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from streamsift.data.field_names import folded
from streamsift.data.numbers.localised import MISSING, readings
from streamsift.errors import InputError
from streamsift.settings.files import FileSettings
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.rows import split_rows
from streamsift.sources.files.text import Line

# The comma comes last, since it also stands inside numbers and names.
DELIMITERS = ("\t", ";", "|", ",")
LINES_TO_JUDGE = 200
CURE = "If those are not its columns, set file.delimiter or file.header_line."


@dataclass(frozen=True, slots=True)
class CsvDialect:
    """The delimiter and the header of one file."""

    delimiter: str
    header_line: int  # 0 if there is no header
    names: list[str]  # one for each cell of a row; empty for a cell that is not a field


@dataclass(frozen=True, slots=True)
class _Candidate:
    """The first lines under one delimiter."""

    delimiter: str
    lines: list[int]
    rows: list[list[str]]
    width: int  # of most rows
    header: int  # an index into the rows
    is_named: bool  # the header was set, or holds a field that must be there

    def score(self) -> tuple[bool, bool, bool, int]:
        regular = sum(len(row) == self.width for row in self.rows[self.header :])
        is_table = self.width > 1 and abs(len(self.rows[self.header]) - self.width) <= 1
        return self.is_named, is_table, 2 * regular >= len(self.rows), -self.lines[self.header]


def find_dialect(sample: Sequence[Line], settings: FileSettings, fields: ExpectedFields) -> CsvDialect:
    judged = sample[: (settings.header_line or 0) + LINES_TO_JUDGE]
    candidates = [_read(judged, each, settings.header_line, fields) for each in settings.delimiter or DELIMITERS]
    if not any(candidates):
        raise InputError("The file has no rows. Check the export that made it, and file.header_line if that is set.")
    best = max(filter(None, candidates), key=_Candidate.score)
    if settings.header_line is None and not best.is_named:
        _refuse_data_as_header(best)
        if not fields.required:
            _refuse_two_headers(best)
    if settings.header_line == 0:
        line, names = 0, [f"column{index + 1}" for index in range(best.width)]
    else:
        line, names = best.lines[best.header], fields.names_for(_header(best))
    fields.check([name for name in names if name], CURE)
    return CsvDialect(best.delimiter, line, names)


def _read(sample: Sequence[Line], delimiter: str, header_line: int | None, fields: ExpectedFields) -> _Candidate | None:
    split = filter(None, split_rows(iter(sample[max((header_line or 0) - 1, 0) :]), delimiter))
    found = {row.line: cells for row in split if _filled(cells := [cell.strip() for cell in row.cells(delimiter)])}
    lines, rows = list(found), list(found.values())
    if not rows:
        return None
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda each: (widths[each], each))
    first_full = next((index for index, row in enumerate(rows) if 2 * _filled(row) > width), 0)
    required = set(map(folded, fields.required))
    if header_line is not None:
        return _Candidate(delimiter, lines, rows, width, 0, bool(required & set(map(folded, rows[0]))))
    named = [index for index in range(len(rows)) if _names_a_field(rows, index, first_full, required)]
    header = max(named, key=lambda index: (_filled(rows[index]), -index), default=first_full)
    return _Candidate(delimiter, lines, rows, width, header, bool(named))


def _names_a_field(rows: list[list[str]], index: int, first_full: int, required: set[str]) -> bool:
    """Further down, a row is a header only if it is unlike data: the label "dead" may also be one of its values."""
    places = [place for place, cell in enumerate(rows[index]) if folded(cell) in required]
    if not places or index <= first_full:
        return bool(places)
    row, place = rows[index], slice(places[0], places[0] + 1)
    if any(map(readings, row)) or sum(other[place] == row[place] for other in rows) > 1:
        return False
    return _filled(row) > max(map(_filled, rows[:index])) or bool(_numeric_places(rows[index + 1 :]))


def _header(candidate: _Candidate) -> list[str]:
    header, data = candidate.rows[candidate.header], candidate.rows[candidate.header + 1 :]
    full = [row for row in data if len(row) == candidate.width]
    if 1 < len(header) == candidate.width - 1 and _has_row_names(full):
        header = ["", *header]
    names = [
        name or (f"column{index + 1}" if index and any(_filled(row[index : index + 1]) for row in full) else "")
        for index, name in enumerate(header)
    ]
    while names and not names[-1]:
        names.pop()
    return names


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's write.table starts each row with a name of its own, and gives that column no cell in the header."""
    return len({row[0] for row in rows}) == len(rows) and any(row[-1] for row in rows)


def _refuse_data_as_header(candidate: _Candidate) -> None:
    numeric = _numeric_places(candidate.rows[candidate.header + 1 :])
    header = candidate.rows[candidate.header]
    if numeric and all(place < len(header) and readings(header[place]) for place in numeric):
        raise InputError(
            f"Line {candidate.lines[candidate.header]} holds numbers, not the columns' names. Say which line is the "
            "header with file.header_line, or set it to 0 to name the columns column1, column2 and so on."
        )


def _refuse_two_headers(candidate: _Candidate) -> None:
    if numeric := _numeric_places(candidate.rows[candidate.header + 2 :]):
        second = [cell for place, cell in enumerate(candidate.rows[candidate.header + 1]) if place in numeric]
        if len(second) > 1 and not any(readings(cell) or cell.lower() in MISSING for cell in second):
            first, other = candidate.lines[candidate.header : candidate.header + 2]
            raise InputError(f"Line {first} or line {other} may be the header. Say which: --set file.header_line=N")


def _numeric_places(rows: list[list[str]]) -> set[int]:
    counts = Counter(place for row in rows[:20] for place, cell in enumerate(row) if readings(cell))
    return {place for place, count in counts.items() if 2 * count > len(rows[:20])}


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))
