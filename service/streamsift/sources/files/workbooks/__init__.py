"""Workbooks (xlsx, xls, xlsb and ods): the choice of a sheet, which is then read as its CSV would be."""

from collections.abc import Callable, Mapping
from typing import IO

from streamsift.data.field_names import folded
from streamsift.errors import InputError, listed, quoted
from streamsift.settings.files import FileSettings
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.header import FirstRows, read_header
from streamsift.sources.files.workbooks.cells import Workbook
from streamsift.sources.files.workbooks.sheet import SheetFile

__all__ = ["open_sheet"]

CURE = "If those are not its columns, set file.header_line."


def open_sheet(
    stream: IO[bytes], settings: FileSettings, fields: ExpectedFields, note: Callable[[str], None]
) -> SheetFile:
    workbook = Workbook(stream)
    names = workbook.names if settings.sheet is None else [_named(workbook.names, settings.sheet)]
    starts = {
        name: first
        for name in names
        if (first := FirstRows.of(workbook.first_rows(name, settings.header_line or 1), settings.header_line, fields))
    }
    if not starts:
        empty = "The workbook" if settings.sheet is None else f"The sheet {quoted(names[0])}"
        raise InputError(f"{empty} has no rows. Check the export that made it, and file.header_line if that is set.")
    name = _chosen(starts, workbook.hidden, fields)
    try:
        header = read_header(starts[name], settings.header_line, fields, CURE)
    except InputError as error:
        if len(workbook.names) == 1:
            raise
        raise InputError(
            f"In the sheet {quoted(name)}: {error} To choose among {listed(workbook.names)}, set file.sheet."
        ) from None
    if len(starts) > 1:
        others = listed(other for other in starts if other != name)
        note(f"The sheet {quoted(name)} is read, and not {others}. To read another, set file.sheet.")
    return SheetFile(name, workbook.rows(name, header.line), header, settings.decimal, fields, note)


def _named(names: list[str], wanted: str) -> str:
    """A sheet by its name, or else by its position from 1."""
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    if found := (by_position | {folded(name): name for name in names}).get(folded(wanted)):
        return found
    raise InputError(f"The workbook has no sheet {quoted(wanted)}. Set file.sheet to one of {listed(names, 20)}.")


def _chosen(starts: Mapping[str, FirstRows], hidden: set[str], fields: ExpectedFields) -> str:
    def score(name: str) -> tuple[bool, int, bool, bool]:
        first = starts[name]
        has_rows = len(first.rows) > first.header + 1
        return has_rows and first.n_named > 0, first.n_named, has_rows and first.is_table(), name not in hidden

    best = max(map(score, starts))
    equals = [name for name in starts if score(name) == best]
    if len(equals) == 1:
        return equals[0]
    if fields.required and not starts[equals[0]].n_named:
        # None has the fields. The largest gives the most useful message about what is missing.
        return max(equals, key=lambda name: len(starts[name].rows) * starts[name].width)
    reason = f"have {listed(fields.required, 3)}" if fields.required else "hold a table"
    raise InputError(f"The sheets {listed(equals, 20)} all {reason}. Say which to read: --set file.sheet=NAME")
