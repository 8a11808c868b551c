"""The rows of a table that are not events: units below the header, comments, totals and footnotes."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

from streamsift.data.batches import Origin, Reject
from streamsift.data.numbers.localised import MISSING, readings
from streamsift.errors import quoted
from streamsift.sources.files.header import filled, numeric_places
from streamsift.sources.files.rows import CsvRow, ScannedRows, rows_of
from streamsift.sources.files.text import original_bytes

MAX_UNIT_ROWS = 3
MAX_LAST_ROWS = 20
MAX_NOTES = 5
COMMENT_STARTS = "#/"
DASHES = re.compile(r"[-–—:=+]+")
SUBTOTAL = re.compile(r"(sub|grand)[- ]?totals?\b.*", re.IGNORECASE)
TOTAL = re.compile(r"(.+ )?totals?:?|totals?\b.*", re.IGNORECASE)
SUMMARY = re.compile(
    r"(totals?|totale|totaal|totalt|totaux|sum|summe|suma|soma|somme|gesamt\w*|ergebnis|razem|итого|всего|合计|总计|合計|"
    r"합계|average|avg|mean|median|mittelwert|moyenne|count|min|max|minimum|maximum|st\.? ?dev|sd)\W*",
    re.IGNORECASE,
)
FOOTNOTE = re.compile(
    r"[*†©\x1a]|```|\(?\d+ (rows?|records?)\b|(sources?|notes?|quelle)\s*:|(generated|exported|printed|end of)\b",
    re.IGNORECASE,
)

Record = CsvRow | ScannedRows | None
CellsOf = Callable[[CsvRow], Sequence[str]]


def may_be_total(text: str) -> bool:
    return "otal" in text or "OTAL" in text


def _row_count(record: CsvRow | ScannedRows) -> int:
    return 1 if isinstance(record, CsvRow) else len(record)


class AnnotationDetector:
    """Tells such rows from events, by how they differ from the table's first rows."""

    def __init__(self, names: Sequence[str], first: Mapping[int, list[str]]) -> None:
        """`first` has the cells of the first rows below the header, by line."""
        self._width = len(names)
        self._named = [place for place, name in enumerate(names) if name]
        self._rows = [[cell.strip() for cell in row] for row in first.values() if len(row) >= len(names)]
        self._numeric = numeric_places([row for row in self._rows[1:50] if filled(row) > 1]).intersection(self._named)
        self._counts: dict[int, Counter[str]] = {}
        self._last_line_of_units = 0
        for line, row in islice(first.items(), MAX_UNIT_ROWS):
            if not self._holds_units([cell.strip() for cell in row]):
                break
            self._last_line_of_units = line

    def marked(self, records: Iterable[Record], cells_of: CellsOf, delimiter: str = ",") -> Iterator[Record]:
        """The newest records are held back until more follow or the input pauses, since they may be the last.

        `delimiter` is that of any scanned rows.
        """
        newest: deque[CsvRow | ScannedRows] = deque()
        count = 0
        for record in records:
            if record is None:
                yield from newest
                newest, count = deque(), 0
                yield None
                continue
            if isinstance(record, CsvRow) and self._may_be_annotation(record):
                record = record._replace(annotation=self._kind_anywhere(record, _trimmed(cells_of(record))))
            newest.append(record)
            count += _row_count(record)
            while count - _row_count(newest[0]) >= MAX_LAST_ROWS:
                count -= _row_count(newest[0])
                yield newest.popleft()
        if count > MAX_LAST_ROWS and isinstance(first := newest[0], ScannedRows):
            yield first.part(0, count - MAX_LAST_ROWS)
            newest[0] = first.part(count - MAX_LAST_ROWS, len(first))
        parts = ([each] if isinstance(each, CsvRow) else rows_of(each.lines(), delimiter) for each in newest)
        held = list(chain.from_iterable(parts))
        for place in range(len(held) - 1, 0, -1):
            if not (kind := held[place].annotation or self._kind_at_end(_trimmed(cells_of(held[place])))):
                break
            held[place] = held[place]._replace(annotation=kind)
        yield from held

    def _may_be_annotation(self, row: CsvRow) -> bool:
        return row.line <= self._last_line_of_units or row.text[0] in COMMENT_STARTS or may_be_total(row.text)

    def _kind_anywhere(self, row: CsvRow, cells: list[str]) -> str | None:
        if row.line <= self._last_line_of_units:
            return "a row of units or descriptions"
        if cells and self._is_comment(cells):
            return "a comment"
        if (place := self._place_of_only_word(cells)) is None:
            return None
        # "Total" may be a level, but then its row has the other columns' words too.
        lacks_words = len(self._named) - len(self._numeric) > 1 and self._count(place, cells[place]) <= 1
        is_total = TOTAL.fullmatch(cells[place]) and (place in self._numeric or lacks_words)
        return "a row of totals" if is_total or SUBTOTAL.fullmatch(cells[place]) else None

    def _kind_at_end(self, cells: list[str]) -> str | None:
        place = self._place_of_only_word(cells)
        is_summary = place is not None and SUMMARY.fullmatch(cells[place]) and self._count(place, cells[place]) <= 1
        if is_summary and self._numeric:
            return "a row of totals"
        if self._width < 2 or not any(cells):
            return None
        place, text = next((place, cell) for place, cell in enumerate(cells) if cell)
        if place > self._named[0] or self._count(place, text) > 1:
            return None
        if FOOTNOTE.match(text) and (len(cells) < self._width or 2 * filled(cells) <= self._width):
            return "a footnote"
        is_prose = len(text.split()) > (2 if place in self._numeric else self._most_words(place, text) + 1)
        is_alone = filled(cells) == 1 or (len(cells) < self._width and not any(map(readings, cells)))
        return "a footnote" if is_prose and is_alone else None

    def _holds_units(self, cells: list[str]) -> bool:
        words = {place: cell for place, cell in enumerate(cells) if cell}
        if not words or len(self._rows) < 3 or not self._width <= len(cells) or max(words) >= self._width:
            return False
        if any(readings(cell) or self._count(place, cell) > 1 for place, cell in words.items()):
            return False
        units = [cell for place, cell in words.items() if place in self._numeric]
        if all(DASHES.fullmatch(cell) for cell in words.values()):
            return len(words) > 1
        # "$5" is an amount, "m2" a unit.
        if any(re.match(r"\W*\d", cell) for cell in units) or all(cell.lower() in MISSING for cell in units):
            return False
        return len(units) == len(words) or len(set(units)) > 1

    def _is_comment(self, cells: list[str]) -> bool:
        if self._width < 2 or not cells[0].startswith(("#", "//")):
            return False
        is_sentence = cells[0].startswith(("# ", "// ")) and not any(map(readings, cells[1:]))
        return len(cells) == 1 or (is_sentence and (len(cells) != self._width or bool(self._numeric)))

    def _place_of_only_word(self, cells: list[str]) -> int | None:
        """Where a row of figures has its one caption, which only blank cells and formulas may precede."""
        words = [place for place, cell in enumerate(cells) if cell.lower() not in MISSING and not _is_figure(cell)]
        if len(words) != 1 or filled(cells) < 2:
            return None
        return words[0] if all(cell[:1] in ("", "=") for cell in cells[: words[0]]) else None

    def _count(self, place: int, cell: str) -> int:
        if place not in self._counts:
            self._counts[place] = Counter(row[place] for row in self._rows if place < len(row))
        return self._counts[place][cell]

    def _most_words(self, place: int, but_for: str) -> int:
        cells = (row[place] for row in self._rows if filled(row) > 1 and row[place] != but_for)
        return max((len(cell.split()) for cell in cells), default=1)


class AnnotationLog:
    """Tells the user of each annotation: by a note if it is skipped, or else by a reject."""

    def __init__(self, skips: bool, note: Callable[[str], None]) -> None:
        self.skips = skips
        self._note, self._count = note, 0

    def rejects(self, row: CsvRow) -> list[Reject]:
        """The row's reject, or none if it is skipped."""
        if not self.skips:
            message = f"This is {row.annotation}, not an event. Delete it from the file."
            return [Reject(Origin(line=row.line), original_bytes(row.text), "malformed-row", message)]
        self._count += 1
        if self._count <= MAX_NOTES:
            text = quoted(row.text.strip(",; \t"), 50)
            self._note(f"Line {row.line:,} is {row.annotation}, not an event, and is passed over: {text}.")
        elif self._count == MAX_NOTES + 1:
            self._note("Further comments, totals and footnotes are passed over too.")
        return []


def _trimmed(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _is_figure(cell: str) -> bool:
    """A number, an amount with its unit, a formula or a formula's error."""
    return cell.startswith(("=", "#")) or re.fullmatch(r"\W*\d[\d\s.,'’]*([eE][-+]?\d+|\D{0,4})", cell) is not None
