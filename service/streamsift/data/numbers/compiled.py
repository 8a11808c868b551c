"""A number's bytes as a float, in compiled code. It takes only what JSON would take, and rounds it correctly."""

import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic
from numpy.typing import NDArray

from streamsift.compiling import compiled_parser, parser_subroutine

Bytes = NDArray[np.uint8]

MINUS, PLUS, ZERO, NINE, SMALL_E, CAPITAL_E = b"-+09eE"
MAX_DIGITS = 19  # that 64 bits hold
POWERS = np.array([float(10**power) for power in range(23)])  # those that a float holds exactly
EXACT, LOW_BITS = np.uint64(2**53), np.uint64(2**11 - 1)
ZEROS, PAST_NINE, HIGH_BITS = (np.uint64(byte * 0x0101010101010101) for byte in (ZERO, 0x7F - NINE, 0x80))
TENS = np.array([10**count for count in range(9)], np.uint64)
SIGNED_TENS = np.array([sign * 10.0**count for count in range(8) for sign in (1, -1)])
BYTES_UP = np.array([256 ** (8 - count) % 2**64 for count in range(9)], np.uint64)
# The data must end with this, since it is read in words.
PADDING = bytes(8)


def _word_at(_typing: Any, data: Any, at: Any) -> Any:
    """The eight bytes at `at`, with the first as the lowest."""

    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.gep(context.make_array(data)(context, builder, arguments[0]).data, [arguments[1]])
        word = builder.load(builder.bitcast(start, context.get_value_type(types.uint64).as_pointer()), align=1)
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.uint64(data, at), load


def _rarely(_typing: Any, condition: Any) -> Any:
    """The condition, as one that stays a branch. Otherwise the next number's place would wait for this one's value."""

    def expect(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bit = arguments[0].type
        function = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit, bit]))
        return builder.call(function, [arguments[0], bit(0)])

    return types.boolean(condition), expect


rarely = cast(Callable[[Any], bool], intrinsic(_rarely))
word_at = cast(Callable[[Bytes, int], np.uint64], intrinsic(_word_at))
trailing_zeros = cast(Callable[[np.uint64], np.uint64], numbers.trailing_zeros)


@compiled_parser
def number_at(data: Bytes, start: int, mark: int) -> tuple[float, int]:
    """The number at `start`, and where it ends. Without one: NaN, and `start`."""
    is_negative = data[np.uintp(start)] == MINUS
    first = start + is_negative
    digits, at = _few_digits(data, first)
    if at - first == 1 or (1 < at - first < 8 and data[np.uintp(first)] != ZERO):  # Most numbers are short.
        if data[np.uintp(at)] == mark:
            decimals, count = _word_digits(word_at(data, at + 1))
            if 0 < count < 8 and data[np.uintp(at + 1 + count)] | 32 != SMALL_E:
                whole = np.int64(digits * TENS[np.uintp(count)] + decimals)
                return float(whole) / SIGNED_TENS[np.uintp(2 * count + is_negative)], at + 1 + count
        elif data[np.uintp(at)] | 32 != SMALL_E:
            return float(np.int64(digits)) * SIGNED_TENS[np.uintp(is_negative)], at
    return _any_number(data, start, first, at, digits, mark)


@parser_subroutine
def _any_number(data: Bytes, start: int, first: int, at: int, digits: np.uint64, mark: int) -> tuple[float, int]:
    """`digits` are those before any decimal mark, from `first` to `at`."""
    count, power = at - first, 0
    if count == 0 or (count > 1 and data[np.uintp(first)] == ZERO):
        return np.nan, start
    if data[np.uintp(at)] == mark:
        digits, end = _digits(data, at + 1, digits)
        count, power, at = count + end - at - 1, at + 1 - end, end
        if power == 0:
            return np.nan, start
    if data[np.uintp(at)] in (SMALL_E, CAPITAL_E):
        sign = data[at + 1]
        begin = at + 1 + (sign in (MINUS, PLUS))
        exponent, at = _few_digits(data, begin)
        if not 0 < at - begin < 4:
            return np.nan, start
        power += (-1 if sign == MINUS else 1) * int(np.int64(exponent))
    if count > MAX_DIGITS:
        count -= _leading_zeros(data, first, mark)
    value = _rounded(digits, power) if count <= MAX_DIGITS and abs(power) < len(POWERS) else np.nan
    if rarely(np.isnan(value)):
        return np.nan, start
    return value * SIGNED_TENS[np.uintp(first - start)], at


@parser_subroutine
def _few_digits(data: Bytes, at: int) -> tuple[np.uint64, int]:
    value = np.uint64(0)
    while ZERO <= data[np.uintp(at)] <= NINE:
        value, at = value * TENS[1] + np.uint64(data[np.uintp(at)] - ZERO), at + 1
    return value, at


@parser_subroutine
def _digits(data: Bytes, at: int, value: np.uint64) -> tuple[np.uint64, int]:
    """Append the digits at `at` to `value`, eight at a time (Lemire, 2021): a loop over them would often mispredict."""
    count = 8
    while count == 8:
        more, count = _word_digits(word_at(data, at))
        value, at = value * TENS[np.uintp(count)] + more, at + count
    return value, at


@parser_subroutine
def _word_digits(word: np.uint64) -> tuple[np.uint64, int]:
    """The value of the digits that a word starts with, and how many they are."""
    count = int(np.int64(trailing_zeros(((word + PAST_NINE) | (word - ZEROS)) & HIGH_BITS))) >> 3
    word = (word - ZEROS) * BYTES_UP[np.uintp(count)]
    word = ((word * np.uint64(10 * 2**8 + 1)) >> np.uint64(8)) & np.uint64(0x00FF00FF00FF00FF)
    word = ((word * np.uint64(100 * 2**16 + 1)) >> np.uint64(16)) & np.uint64(0x0000FFFF0000FFFF)
    return (word * np.uint64(10_000 * 2**32 + 1)) >> np.uint64(32), count


@parser_subroutine
def _leading_zeros(data: Bytes, at: int, mark: int) -> int:
    count = 0
    while data[at] == ZERO or data[at] == mark:
        count, at = count + (data[at] == ZERO), at + 1
    return count


@parser_subroutine
def _rounded(digits: np.uint64, power: int) -> float:
    """The float nearest to digits × 10^power; NaN where that is not certain."""
    scale: float = POWERS[abs(power)]
    if digits <= EXACT:  # both are exact, so there is only one rounding (Clinger, 1990)
        return float(np.int64(digits)) / scale if power < 0 else float(np.int64(digits)) * scale
    if power >= 0:
        return np.nan
    # The quotient of the high bits, corrected by its remainder, which Dekker's product gives exactly.
    high, low = float(digits & ~LOW_BITS), float(digits & LOW_BITS)
    quotient = high / scale
    (a, b), (c, d), product = _halves(quotient), _halves(scale), quotient * scale
    correction = ((high - product) - (((a * c - product) + a * d + b * c) + b * d) + low) / scale
    value = quotient + correction * (1 - 1e-14)
    return value if value == quotient + correction * (1 + 1e-14) else np.nan


@parser_subroutine
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high
