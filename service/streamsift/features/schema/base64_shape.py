"""Whether a text field's values are base64, as a Connect decimal without its schema is."""

import re
from collections.abc import Sequence

MIN_UNPADDED = 5  # distinct values
MIN_SCRAMBLED_SHARE = 0.35  # about two thirds of random values of four characters are scrambled

_PADDED = re.compile(r"([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")
# The last character of a shorter group ends in zero bits.
_UNPADDED = re.compile(r"([\w+/-]{4})*([\w+/-][AQgw]|[\w+/-]{2}[AEIMQUYcgkosw048])?", re.ASCII)
_WORD = r"([A-Z\d]+|[a-z\d]+|[A-Z][a-z]+\d*|[A-Za-z][a-z]{2,}([A-Z][a-z]{2,})+\d*)"
_WORD_OR_CODE = re.compile(rf"{_WORD}([/_+-]{_WORD})*\+?")
# A whole number's first byte is below 128, or near 255 if the number is negative.
_STARTS_A_NUMBER = re.compile(r"[A-Za-f/+89]")


def is_base64(sample: Sequence[str], has_many_levels: bool) -> bool:
    """`sample` has distinct values. Without padding, their letter case and digits must be mixed as no word's are."""
    if all(map(_PADDED.fullmatch, sample)) and any(level.endswith("=") for level in sample):
        return True
    if len(sample) < MIN_UNPADDED or not all(map(_UNPADDED.fullmatch, sample)):
        return False
    scrambled = sum(not _WORD_OR_CODE.fullmatch(level) for level in sample)
    are_numbers = all(_STARTS_A_NUMBER.match(level) and len(level) <= 16 for level in sample)
    # Only about one word in four would end in zero bits, so many short groups are evidence too.
    enough = 1 if sum(len(level) % 4 > 0 for level in sample) >= 2 * MIN_UNPADDED else MIN_SCRAMBLED_SHARE * len(sample)
    return scrambled >= enough and (are_numbers or has_many_levels)
