"""The header of a table, detected from its first rows. Delimited files and sheets share it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, zip_longest
from typing import Self

from streamsift.data.field_names import folded, lineage
from streamsift.data.numbers.localised import MISSING, readings
from streamsift.errors import InputError
from streamsift.sources.files.fields import ExpectedFields

LINES_TO_JUDGE = 200


@dataclass(frozen=True, slots=True)
class Header:
    """Where a table's header is, and the names in it."""

    line: int  # the last, if the names take two lines; 0 if there is no header
    names: list[str]  # one for each cell of a row; empty for a cell that is not a field


@dataclass(frozen=True, slots=True)
class FirstRows:
    """The first rows that are not blank, and which of them is most likely the header."""

    lines: list[int]
    rows: list[list[str]]
    width: int  # of most rows
    header: int  # an index into the rows
    n_named: int  # how many cells of the header name a field that must be there

    @classmethod
    def of(cls, cells_by_line: Mapping[int, list[str]], header_line: int | None, fields: ExpectedFields) -> Self | None:
        """None if every row is blank. The rows start at `header_line`, if that is set."""
        found = {line: cells for line, row in cells_by_line.items() if any(cells := [cell.strip() for cell in row])}
        lines, rows = list(found), list(found.values())
        if not rows:
            return None
        widths = Counter(map(len, rows))
        width = max(widths, key=lambda each: (widths[each], each))
        required = {folded(name) for field in fields.required for name in lineage(field)}
        header = _likely_header(rows, width, required) if header_line is None else 0
        return cls(lines, rows, width, header, len(required & set(map(folded, rows[header]))))

    def is_table(self) -> bool:
        return self.width > 1 and abs(len(self.rows[self.header]) - self.width) <= 1


def read_header(first: FirstRows, header_line: int | None, fields: ExpectedFields, cure: str) -> Header:
    """Refuses a header that is in doubt, or that lacks a field. `cure` ends the message about a missing field."""
    if header_line is None and not first.n_named:
        _refuse_data_as_header(first)
        if not fields.required:
            _refuse_two_headers(first)
    if header_line == 0:
        header = Header(0, [f"column{index + 1}" for index in range(first.width)])
    elif header_line is None and (joined := _two_rows_joined(first)):
        header = Header(first.lines[first.header + 1], fields.names_for(_names(joined, first, first.header + 2)))
    else:
        names = _names(first.rows[first.header], first, first.header + 1)
        header = Header(first.lines[first.header], fields.names_for(names))
    fields.check([name for name in header.names if name], cure, chain.from_iterable(first.rows))
    return header


def _likely_header(rows: list[list[str]], width: int, required: set[str]) -> int:
    full = [index for index, row in enumerate(rows) if 2 * filled(row) > width]
    # A header may start with # too, but then data follows it, and not another row of words.
    while len(full) > 1 and rows[full[0]][0].startswith("#") and _is_second_header(rows, full[1], required):
        del full[0]
    first_full = full[0] if full else 0
    named = [index for index in range(len(rows)) if _names_a_field(rows, index, first_full, required)]
    return max(named, key=lambda index: (filled(rows[index]), index == first_full, -index), default=first_full)


def _is_second_header(rows: list[list[str]], index: int, required: set[str]) -> bool:
    if rows[index][0].startswith("# "):
        return True
    has_field = not required or not required.isdisjoint(map(folded, rows[index]))
    return has_field and not any(map(readings, rows[index])) and bool(numeric_places(rows[index + 1 :]))


def _names_a_field(rows: list[list[str]], index: int, first_full: int, required: set[str]) -> bool:
    """Further down, a row is a header only if it is unlike data: the label "dead" may also be one of its values."""
    places = [place for place, cell in enumerate(rows[index]) if folded(cell) in required]
    if not places or index <= first_full:
        return bool(places)
    row, place = rows[index], slice(places[0], places[0] + 1)
    if any(map(readings, row)) or sum(other[place] == row[place] for other in rows) > 1:
        return False
    return filled(row) > max(map(filled, rows[:index])) or bool(numeric_places(rows[index + 1 :]))


def _two_rows_joined(first: FirstRows) -> list[str] | None:
    """The names of a header with merged cells: a group's name spans columns, whose own names are in the next row."""
    upper, *below = first.rows[first.header :]
    if len(below) < 2 or any(map(readings, below[0])):
        return None
    pairs = list(zip_longest(upper, below[0], fillvalue=""))
    numeric = numeric_places(below[1:])
    unnamed = [lower for place, (name, lower) in enumerate(pairs) if place and place in numeric and not name]
    if not unnamed or any(lower.lower() in MISSING for lower in unnamed):
        return None
    groups: Iterator[str] = accumulate((name for name, _ in pairs), lambda left, name: name or left)
    counts = Counter(below[0])
    return [
        f"{group} {lower}" if lower and counts[lower] > 1 else lower or name
        for group, (name, lower) in zip(groups, pairs, strict=True)
    ]


def _names(header: list[str], first: FirstRows, start_of_data: int) -> list[str]:
    full = [row for row in first.rows[start_of_data:] if len(row) == first.width]
    if 1 < len(header) == first.width - 1 and _has_row_names(full):
        header = ["", *header]
    names = [
        name or (f"column{index + 1}" if index and any(filled(row[index : index + 1]) for row in full) else "")
        for index, name in enumerate(header)
    ]
    while names and not names[-1]:
        names.pop()
    return names


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's write.table starts each row with a name of its own, and gives that column no cell in the header."""
    return len({row[0] for row in rows}) == len(rows) and any(row[-1] for row in rows)


def _refuse_data_as_header(first: FirstRows) -> None:
    numeric = numeric_places(first.rows[first.header + 1 :])
    header = first.rows[first.header]
    if numeric and all(place < len(header) and readings(header[place]) for place in numeric):
        raise InputError(
            f"Line {first.lines[first.header]} holds numbers, not the columns' names. Say which line is the "
            "header with file.header_line, or set it to 0 to name the columns column1, column2 and so on."
        )


def _refuse_two_headers(first: FirstRows) -> None:
    if numeric := numeric_places(first.rows[first.header + 2 :]):
        second = [cell for place, cell in enumerate(first.rows[first.header + 1]) if place in numeric]
        if len(second) > 1 and not any(readings(cell) or cell.lower() in MISSING for cell in second):
            upper, lower = first.lines[first.header : first.header + 2]
            raise InputError(f"Line {upper} or line {lower} may be the header. Say which: --set file.header_line=N")


def numeric_places(rows: list[list[str]]) -> set[int]:
    counts = Counter(place for row in rows[:20] for place, cell in enumerate(row) if readings(cell))
    return {place for place, count in counts.items() if 2 * count > len(rows[:20])}


def filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))
