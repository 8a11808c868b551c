"""Whether a label's value may be another spelling of a class, and not a class of its own."""

import re
import unicodedata

MIN_SLIP_LETTERS = 4  # shorter words that differ in a letter are mostly different words, as "cat" and "car" are

_ACCENTS = re.compile("[\u0300-\u036f]")
_BYTES_LITERAL = re.compile(r"""^b(?=(['"]).*\1$)""")
# Punctuation that tells classes apart: in "A-", "-1", "!ok", "C#", "5%" and "1.5".
_MEANINGFUL = re.compile(r"(?<!\w)-|-(?!\w)|^!|[#%]|(?<=\d)[-.,:/_](?=\d)")
_ROMAN_NUMERAL = re.compile("[ivx]+")


def differs_in_punctuation(value: str, other: str) -> bool:
    """Whether only punctuation, spacing, accents or letter case tell the two apart, if anything does.

    >>> differs_in_punctuation("'High risk'.", "high_risk"), differs_in_punctuation(">50K", "<=50K")
    (True, False)
    """
    return "".join(_words(value)) == "".join(_words(other)) != ""


def differs_by_a_slip(value: str, intended: str) -> bool:
    """Whether one word has a letter added, dropped, replaced, or swapped with the next.

    >>> differs_by_a_slip("hihg", "high"), differs_by_a_slip("class2", "class1"), differs_by_a_slip("planB", "planA")
    (True, False, False)
    """
    words, intended_words = _words(value), _words(intended)
    if len(words) != len(intended_words):
        return False
    different = [pair for pair in zip(words, intended_words, strict=True) if pair[0] != pair[1]]
    return len(different) == 1 and _is_slip(*different[0])


def _words(text: str) -> list[str]:
    """In lower case, with no accents. Each symbol, such as > or +, is a word."""
    text = _BYTES_LITERAL.sub("", _ACCENTS.sub("", unicodedata.normalize("NFKD", text)))
    meaningful = {match.start() for match in _MEANINGFUL.finditer(text)}
    pieces = []
    for place, char in enumerate(text):
        category = unicodedata.category(char)
        if place in meaningful or category in ("Sm", "Sc", "So"):
            pieces.append(f" {char} ")
        elif category[0] not in "LMN":
            pieces.append(" ")
        else:
            pieces.append(f" {char}" if char.isupper() and text[place - 1 : place].islower() else char)
    return "".join(pieces).casefold().split()


def _common_start(one: str, other: str) -> int:
    shorter = min(len(one), len(other))
    return next((place for place in range(shorter) if one[place] != other[place]), shorter)


def _is_slip(word: str, intended: str) -> bool:
    start = _common_start(word, intended)
    end = _common_start(word[start:][::-1], intended[start:][::-1])
    typed, meant = word[start : len(word) - end], intended[start : len(intended) - end]
    # A digit numbers a class, and in a script without letter case one character may be a whole word.
    if not all(char.islower() for char in meant or typed) or _ROMAN_NUMERAL.fullmatch(intended):
        return False
    is_swap = len(typed) == 2 and typed == meant[::-1]
    is_doubled = not meant and typed == word[start - 1 : start]
    if is_swap or is_doubled:
        return len(intended) >= MIN_SLIP_LETTERS - 1
    is_opposite = word == f"a{intended}" or intended == f"a{word}"  # as "atypical" is of "typical"
    return max(len(typed), len(meant)) == 1 and len(intended) >= MIN_SLIP_LETTERS and not is_opposite
