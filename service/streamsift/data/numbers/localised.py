"""Numbers as spreadsheets write them: 12,5 and 1,234.5 and (12.5). An ambiguous 1,234 is an error."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from streamsift.data.not_known import is_not_known
from streamsift.data.values import NO_NUMBER
from streamsift.errors import InputError, quoted

MISSING = NO_NUMBER | {""}
# Longer whole numbers are ids, which a float would round.
MAX_DIGITS = 15
# A column with over this many distinct numbers holds numbers, however often its few words recur.
MANY_NUMBERS, FEW_WORDS = 20, 5


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{thousands} '’])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    whole = rf"(?:{grouped}|0|[1-9]\d*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
# The usual cell. Only three digits after a point could be a group of thousands.
PLAIN_DECIMAL = re.compile(r"-?(?:0|[1-9]\d{0,20})\.(?:\d{1,2}|\d{4,})", re.ASCII)
NEGATIVE = re.compile(r"\((.+)\)|(.+)-")


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows. A code such as 007 has none."""
    if PLAIN_DECIMAL.fullmatch(cell):
        return {".": float(cell)}
    text = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    if negative := NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if text.isdigit() and len(text) > MAX_DIGITS:
        return {}
    values = {
        mark: float(text.replace(match["group"] or " ", "").replace(mark, "."))
        for mark, grammar in GRAMMARS.items()
        if (match := grammar.fullmatch(text))
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def holds_numbers(cells: Iterable[str], mark: str | None = None) -> bool:
    """Whether most of the values that are present are numbers; also if none is present."""
    present = Counter(cell for cell in cells if cell.strip().lower() not in MISSING)
    numbers = {cell for cell in present if (found := readings(cell)) and (not mark or mark in found)}
    words = [cell for cell in present if cell not in numbers and not (numbers and is_not_known(cell.strip()))]
    if len(numbers) > MANY_NUMBERS and len(words) <= FEW_WORDS:
        return True
    return sum(present[cell] for cell in numbers) > sum(present[cell] for cell in words) or not present


class LocaleNumberParser:
    """Reads the numbers of one file. `mark` is its decimal mark, or None while no value has shown it."""

    def __init__(self, mark: str | None, delimiter: str, sample: Sequence[Sequence[str]]) -> None:
        self._delimiter = delimiter
        self.mark = mark or self._majority_mark(sample)
        self._assumed: str | None = None

    def read(self, cell: str, line: int) -> float | None:
        """None if the cell is not a number."""
        values = readings(cell)
        if self.mark or not values:
            return values.get(self.mark or ".")
        if len(values) == 1:
            return self._adopt_mark(*values.popitem(), f"{quoted(cell)} in line {line:,}")
        if values["."] == values[","]:
            return values["."]
        if "," in cell or self._delimiter == ";":
            raise _ambiguous(f"{quoted(cell)} in line {line:,} may be {values['.']:g} or {values[',']:g}")
        self._assumed = self._assumed or f"{quoted(cell)} in line {line:,}"
        return values["."]

    def _adopt_mark(self, mark: str, value: float, place: str) -> float:
        if mark == "," and self._assumed:
            raise _ambiguous(f"{self._assumed} was read with a decimal point, but {place} has a decimal comma")
        self.mark = mark
        return value

    def _majority_mark(self, columns: Sequence[Sequence[str]]) -> str | None:
        """Each column of numbers votes, so that neither one stray value nor a list like "1,2" decides."""
        votes = Counter(filter(None, map(self._mark_of, columns)))
        if votes["."] == votes[","] > 0 and self._delimiter != ",":
            raise _ambiguous("Some columns have decimal points, and as many have decimal commas")
        return max(".,", key=votes.__getitem__) if votes else None

    def _mark_of(self, cells: Sequence[str]) -> str | None:
        found = [readings(cell) for cell in cells]
        unambiguous = Counter(next(iter(each)) for each in found if len(each) == 1)
        ambiguous = [cell for cell, each in zip(cells, found, strict=True) if len(set(each.values())) == 2]
        if unambiguous and unambiguous.total() * 20 > len(ambiguous):
            return unambiguous.most_common(1)[0][0]
        # 950 beside "1,200": decimals would be on every value, or else without their trailing zeros.
        grouped = any("," in cell for cell in ambiguous) and any(cell.strip().isdigit() for cell in cells)
        return "." if grouped and self._delimiter == "," else None


def _ambiguous(cause: str) -> InputError:
    return InputError(f"{cause}. Say which is the decimal mark: --set file.decimal=. or --set file.decimal=,")
