"""Lines of plain numbers, read by a compiled loop. Any line that it is not sure of is left to the general reader.

It takes only what JSON would take as a number, and rounds it correctly, so a line means the same on either path.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from streamsift.events.files.rows import Row, Run

Bytes = NDArray[np.uint8]
Function = TypeVar("Function", bound=Callable[..., Any])

NEWLINE, MINUS, PLUS, ZERO, NINE, SMALL_E, CAPITAL_E = b"\n-+09eE"
MOST_DIGITS = 19  # that 64 bits hold
POWERS = np.array([float(10**power) for power in range(23)])  # those that a float holds exactly
EXACT, TEN, LOW_BITS = np.uint64(2**53), np.uint64(10), np.uint64(2**11 - 1)


def _kernel(function: Function) -> Function:
    # Counting references to the arrays would cost more than the reading. No fastmath: the rounding must be as written.
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "forceinline": True}
    kernel = njit(**options)(function)
    with suppress(RuntimeError):  # with no folder to write to, each run compiles
        kernel.enable_caching()
    return cast(Function, kernel)


def runs_and_rows(lines: Row, width: int, delimiter: str, mark: str | None) -> Iterator[Run | Row]:
    """`lines` are several, with no quote. Blank ones are left out."""
    numbers, is_clean = scan(lines.text, width, delimiter, mark)
    odd = np.flatnonzero(~is_clean).tolist()
    texts, first = lines.text.split("\n") if odd else [], 0
    for before, end in enumerate([*odd, len(is_clean)]):
        if end > first:
            yield Run(lines.line + first, numbers[first - before : end - before])
        if end < len(texts) and texts[end].strip():
            yield Row(lines.line + end, texts[end])
        first = end + 1


def scan(text: str, width: int, delimiter: str, mark: str | None) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The rows of the clean lines of ASCII text, and which lines those are: `width` cells, each a number or empty."""
    data = np.frombuffer(f"{text}\n".encode("ascii"), np.uint8)
    count = int(np.count_nonzero(data == NEWLINE))
    # A clean line has over `width` bytes, and one more row takes the start of an odd line.
    numbers, is_clean = np.empty((min(count, len(data) // width + 1), width)), np.zeros(count, np.bool_)
    _scan(data, ord(delimiter), ord(mark) if mark and mark != delimiter else -1, numbers, is_clean)
    return numbers[: np.count_nonzero(is_clean)], is_clean


@_kernel
def _scan(data: Bytes, delimiter: int, mark: int, numbers: NDArray[np.float64], is_clean: NDArray[np.bool_]) -> None:
    at, row, width = 0, 0, numbers.shape[1]
    for line in range(len(is_clean)):
        start = at
        for column in range(width):
            numbers[row, column], at = _number(data, at, mark)
            if column == width - 1:
                is_clean[line] = data[at] == NEWLINE and at - start >= width
            elif data[at] == delimiter:
                at += 1
            else:
                break
        while data[at] != NEWLINE:
            at += 1
        at, row = at + 1, row + is_clean[line]


@_kernel
def _number(data: Bytes, start: int, mark: int) -> tuple[float, int]:
    """The number at `start`, and where it ends. Without one: NaN, and `start`."""
    first = start + (data[start] == MINUS)
    digits, at = _digits(data, first, np.uint64(0))
    count, power = at - first, 0
    if count == 0 or (count > 1 and data[first] == ZERO):
        return np.nan, start
    if data[at] == mark:
        digits, end = _digits(data, at + 1, digits)
        count, power, at = count + end - at - 1, at + 1 - end, end
        if power == 0:
            return np.nan, start
    if data[at] == SMALL_E or data[at] == CAPITAL_E:
        sign = data[at + 1]
        begin = at + 1 + (sign in (MINUS, PLUS))
        exponent, at = _digits(data, begin, np.uint64(0))
        if not 0 < at - begin < 4:
            return np.nan, start
        power += (-1 if sign == MINUS else 1) * int(np.int64(exponent))
    if count > MOST_DIGITS:
        count -= _leading_zeros(data, first, mark)
    value = _rounded(digits, power) if count <= MOST_DIGITS and abs(power) < len(POWERS) else np.nan
    return (np.nan, start) if np.isnan(value) else (value * (1 - 2 * (first - start)), at)


@_kernel
def _digits(data: Bytes, at: int, value: np.uint64) -> tuple[np.uint64, int]:
    while ZERO <= data[np.uintp(at)] <= NINE:
        value = value * TEN + np.uint64(data[np.uintp(at)] - ZERO)
        at += 1
    return value, at


@_kernel
def _leading_zeros(data: Bytes, at: int, mark: int) -> int:
    count = 0
    while data[at] == ZERO or data[at] == mark:
        count, at = count + (data[at] == ZERO), at + 1
    return count


@_kernel
def _rounded(digits: np.uint64, power: int) -> float:
    """The float nearest to digits × 10^power; NaN where that is not certain."""
    scale: float = POWERS[abs(power)]
    if digits <= EXACT:  # both are exact, so there is only one rounding (Clinger, 1990)
        return float(digits) / scale if power < 0 else float(digits) * scale
    if power >= 0:
        return np.nan
    # The quotient of the high bits, corrected by its remainder, which Dekker's product gives exactly.
    high, low = float(digits & ~LOW_BITS), float(digits & LOW_BITS)
    quotient = high / scale
    (a, b), (c, d), product = _halves(quotient), _halves(scale), quotient * scale
    correction = ((high - product) - (((a * c - product) + a * d + b * c) + b * d) + low) / scale
    value = quotient + correction * (1 - 1e-14)
    return value if value == quotient + correction * (1 + 1e-14) else np.nan


@_kernel
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high
