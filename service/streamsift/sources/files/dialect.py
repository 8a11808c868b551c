"""The delimiter and the header of a delimited file, detected from its first lines."""

import re
from collections.abc import Sequence

from streamsift.errors import InputError
from streamsift.settings.files import FileSettings
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.header import LINES_TO_JUDGE, FirstRows, Header, read_header
from streamsift.sources.files.rows import rows_of
from streamsift.sources.files.text import Line

# The comma comes last, since it also stands inside numbers and names.
DELIMITERS = ("\t", ";", "|", ",")
DECLARED_DELIMITER = re.compile(r'"?sep=([^"\w])"?[,;\t]*', re.IGNORECASE)
CURE = "If those are not its columns, set file.delimiter or file.header_line."


def find_dialect(sample: Sequence[Line], settings: FileSettings, fields: ExpectedFields) -> tuple[str, Header]:
    """The delimiter and the header."""
    header_line = settings.header_line
    judged = sample[max((header_line or 0) - 1, 0) : (header_line or 0) + LINES_TO_JUDGE]
    declared = DECLARED_DELIMITER.fullmatch(sample[0][1]) if sample else None
    if declared and header_line is None:
        judged = judged[1:]
    candidates = {}
    for delimiter in settings.delimiter or (*DELIMITERS, *(declared[1] if declared else "")):
        rows = {row.line: row.cells(delimiter) for row in rows_of(judged, delimiter)}
        if first := FirstRows.of(rows, header_line, fields):
            candidates[delimiter] = first
    if not candidates:
        raise InputError("The file has no rows. Check the export that made it, and file.header_line if that is set.")
    best = max(candidates, key=lambda each: _score(candidates[each]))
    return best, read_header(candidates[best], header_line, fields, CURE)


def _score(first: FirstRows) -> tuple[bool, bool, bool, int]:
    regular = sum(len(row) == first.width for row in first.rows[first.header :])
    return first.n_named > 0, first.is_table(), 2 * regular >= len(first.rows), -first.lines[first.header]
