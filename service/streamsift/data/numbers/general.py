"""A number in an event's text value, read with Python's `float`."""

from math import isfinite


def parse_number(text: str) -> float | None:
    """None if the text is not a finite number. The decimal mark is a point, and digits are not grouped.

    >>> parse_number("−1.5e3"), parse_number("1_000"), parse_number("inf")
    (-1500.0, None, None)
    """
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return None
    return number if "_" not in text and isfinite(number) else None
