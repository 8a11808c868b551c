"""Words that people and spreadsheets write where a number is not known."""

import re

_SPREADSHEET_ERROR = (
    r"#(div/0|value|ref|num|null|spill|calc|field|blocked|connect|busy|unknown|error|wert|bezug|zahl|valeur|nombre)!"
    r"|#(name|nom)\?|#nv|#n/d|#¡\S+!|#getting_data|#{3,}|err:\d{3}"
)
_NOT_KNOWN = (
    r"unknown|unk|missing|refused|declined|undefined|unspecified|unavailable|undisclosed|withheld|blank|empty|tbd"
    r"|not[ _](known|available|applicable|stated|given|provided|reported|recorded|specified|set|measured)"
    r"|no[ _](data|answer|value|response)|(don['’]?t|do not) know|prefer not to (say|answer)|n\.[ad]\.?|n/d|[-–—.?*]+"
)
_STANDS_FOR_MISSING = re.compile(rf"{_SPREADSHEET_ERROR}|[(<\[]?({_NOT_KNOWN})[)>\]]?", re.IGNORECASE)


def is_not_known(word: str) -> bool:
    """Unlike "NA", such a word is only guessed to be a missing number, so a warning names it.

    >>> is_not_known("#DIV/0!"), is_not_known("Not stated"), is_not_known("high")
    (True, True, False)
    """
    return bool(_STANDS_FOR_MISSING.fullmatch(word))
