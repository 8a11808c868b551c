"""What one value means, as a number and as a level. "3", 3 and 3.0 are the same value."""

import re
import unicodedata
import zlib
from math import inf, isnan, nan

from streamsift.data.numbers.general import parse_number

Scalar = None | bool | int | float | str

MAX_VALUE = 1e50  # so that even a product of two variances stays finite
MAX_EXACT_INTEGER = 2**53
MAX_LEVEL_LENGTH = 100

TRUTHS = {"true": 1.0, "false": 0.0}
SAME_LEVEL = {"true": "1", "1": "true", "false": "0", "0": "false"}
# A label with one of these words is missing. A number is also missing with the further words, which may be classes.
NO_VALUE = frozenset({"na", "n/a", "nan", "null", "#n/a", "<na>", "\\n"})
NO_NUMBER = NO_VALUE | {"none", "nil", "?", "-", "."}
INVISIBLE = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\u2060\ufeff")
_QUOTED_CODE = re.compile(r"=\"([0-9]+)\"|'([0-9]+)")


def parse(value: Scalar) -> tuple[float, str | None]:
    """The value as a number, and also as text where the number alone would lose its spelling.

    The number is NaN where a numeric field would call the value missing, and infinite where it would refuse it.

    >>> parse(" 1.50 "), parse("NA"), parse("abc"), parse(True), parse("007")
    ((1.5, None), (nan, 'NA'), (inf, 'abc'), (1.0, 'true'), (7.0, '007'))
    """
    if isinstance(value, str):
        return _parse_text(tidied(value))
    if value is None:
        return nan, None
    if isinstance(value, bool):
        return float(value), "true" if value else "false"
    if isinstance(value, int) and abs(value) > MAX_EXACT_INTEGER:
        return _parse_text(str(value)) if value.bit_length() < 1024 else (inf, None)
    return float(value), None


def tidied(text: str) -> str:
    """The text without invisible differences: padding, no-break spaces, and how accents are composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(INVISIBLE))
    return text.strip().rstrip("\0").rstrip()


def _parse_text(text: str) -> tuple[float, str | None]:
    number = parse_number(text)
    if number is None:
        return _parse_word(text)
    is_code = text.isalnum() and text != spell(number)  # such as 007, 1E5, or more digits than a float holds
    return number, _shortened(text) if is_code else None


def _parse_word(text: str) -> tuple[float, str | None]:
    lower = text.lower()
    if lower in TRUTHS:
        return TRUTHS[lower], lower
    if not text:
        return nan, None
    return nan if lower in NO_NUMBER else inf, _shortened(text)


def _shortened(text: str) -> str:
    # A JSON escape can hold half of a surrogate pair, which no update could carry.
    encoded = text.encode(errors="backslashreplace")
    text = encoded.decode()
    return text if len(text) <= MAX_LEVEL_LENGTH else f"{text[: MAX_LEVEL_LENGTH - 9]}…{zlib.crc32(encoded):08x}"


def spell(number: float) -> str:
    """A number as a level."""
    if number.is_integer() and abs(number) < 1e21:
        return str(int(number))
    return repr(number).replace("inf", "Infinity")


def unquoted(level: str) -> str:
    """A code without the quotes that keep a spreadsheet from reading it as a number.

    >>> unquoted('="001"'), unquoted("'001"), unquoted("'tis")
    ('001', '001', "'tis")
    """
    match = _QUOTED_CODE.fullmatch(level) if level.startswith(("=", "'")) else None
    return match[1] or match[2] if match else level


def spellings(level: str) -> tuple[str, ...]:
    """The spellings that match a level's column, the level's own first."""
    if level[:1].isalpha() and level not in SAME_LEVEL:
        return (level,)
    code = unquoted(level)
    quoted = (code, f'="{code}"', f"'{code}") if code.isdigit() else ()
    return (level, SAME_LEVEL[level], *quoted) if level in SAME_LEVEL else (level, *quoted)


def level_of(value: Scalar) -> str | None:
    """The value as a level; None if it is missing."""
    number, word = parse(value)
    return word or (None if isnan(number) else spell(number))
