"""Sentinels: numbers such as -999 that stand for "not known". They lie at an end of a field's range, past a gap."""

from collections.abc import Collection

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.features.schema.field_types import MANY

MIN_VALUES = 10
MIN_REPEATS = 3
LONG = 99  # from here on, a usual sentinel is unlikely to be hit by chance
# Gaps, in ranges of the other values: for a usual sentinel that occurs once or twice, and for any other number.
RARE_GAP, UNUSUAL_GAP = 3, 10


def _usual() -> frozenset[float]:
    nines = [10**digits - 1 for digits in range(2, 13)]
    sizes = [
        9,
        *(number - less for number in nines for less in (0, 1, 2, 3)),
        *(number // 9 * digit for number in nines for digit in (7, 8)),
        *(float(f"{number}.{decimals}") for number in nines[:6] for decimals in (9, 99, 999)),
    ]
    limits = [255, 2**15 - 1, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31), 2**32 - 1]
    numbers = [*sizes, *(-size for size in sizes), *range(-8, 0), -999.25, -1111, *limits]
    in_single_precision = [number for number in np.array(numbers, np.float32).tolist() if number % 1]
    return frozenset([*map(float, numbers), *in_single_precision])


USUAL = _usual()
_SORTED = np.array([*sorted(USUAL), np.inf])


def is_usual(numbers: Vector) -> Mask:
    found: Mask = _SORTED[_SORTED[:-1].searchsorted(numbers)] == numbers
    return found & np.isfinite(numbers)


def find_sentinels(numbers: Vector, real: Collection[float], outlier_ranges: float) -> list[float]:
    """The sentinels among a field's first numbers. A far one that hardly recurs is left to the outlier rule."""
    if len(numbers) < MIN_VALUES:
        return []
    ends = numbers.min(), numbers.max()
    if not any(end in USUAL or (end and np.count_nonzero(numbers == end) >= MIN_REPEATS) for end in ends):
        return []
    distinct, counts = np.unique(numbers, return_counts=True)
    if distinct[-1] < 9 and np.array_equal(distinct, -distinct[::-1]):  # a scale such as -2, -1, 1, 2
        return []
    usual = _usual_sentinels(distinct, counts, real, outlier_ranges)
    rest = ~np.isin(distinct, usual)
    return sorted([*usual, *_unusual_sentinels(distinct[rest], counts[rest], real)])


def find_late_sentinels(
    numbers: Vector, lowest: float, highest: float, real: Collection[float], outlier_ranges: float
) -> tuple[list[float], list[float]]:
    """Of the numbers beyond a field's range so far: the sentinels, and those that may be."""
    is_new = ((numbers < lowest) | (numbers > highest)) & is_usual(numbers) & ~np.isin(numbers, list(real))
    rest = np.append(numbers[~is_new], [lowest, highest])
    spread = float(np.ptp(rest))
    sentinels, doubtful = [], []
    for number, count in zip(*np.unique(numbers[is_new], return_counts=True), strict=True):
        gap = max(rest.min() - number, number - rest.max())
        is_only_negative = number < 0 <= rest.min() and gap > 1
        if not (is_only_negative or gap > spread > 0):
            continue
        is_outlier = spread > 0 and gap > outlier_ranges * spread
        is_clear = spread > 0 and abs(number) >= LONG and (is_only_negative or gap > RARE_GAP * spread)
        if (is_clear and (count > 1 or not is_outlier)) or (is_only_negative and spread and count >= MIN_REPEATS):
            sentinels.append(float(number))
        elif not is_outlier:
            doubtful.append(float(number))
    return sentinels, doubtful


def _usual_sentinels(distinct: Vector, counts: Indices, real: Collection[float], outlier_ranges: float) -> list[float]:
    """Take the usual ones off both ends, and give the innermost back for as long as it belongs with the rest."""
    inner = np.flatnonzero(~is_usual(distinct) | np.isin(distinct, list(real)))
    if not len(inner):
        return []
    start, stop = int(inner[0]), int(inner[-1]) + 1
    while True:
        rest = distinct[start:stop], counts[start:stop]
        if start and not _stands_apart(distinct[start - 1], counts[start - 1], *rest):
            start -= 1
        elif stop < len(distinct) and not _stands_apart(distinct[stop], counts[stop], *rest):
            stop += 1
        else:
            break
    lowest, highest = distinct[start], distinct[stop - 1]
    gaps = np.maximum(lowest - distinct, distinct - highest)
    is_outlier = (counts == 1) & (gaps > min(outlier_ranges, 1e200) * (highest - lowest))
    return distinct[(gaps > 0) & ~is_outlier].tolist()  # type: ignore[no-any-return]


def _stands_apart(number: float, count: float, rest: Vector, counts: Indices) -> bool:
    if len(rest) < 2:
        return False
    gap, spread = max(rest[0] - number, number - rest[-1]), rest[-1] - rest[0]
    is_only_negative = number < 0 <= rest[0]
    if count < MIN_REPEATS:
        return abs(number) >= LONG and (is_only_negative or gap > RARE_GAP * spread) and len(rest) > MANY
    if is_only_negative and len(rest) <= MANY:
        return bool(gap > max(1, np.diff(rest).min()))
    if is_only_negative:
        # In a whole-numbered field, -1 beside 0 may be the next step down.
        return bool(gap > 1 or (rest % 1).any() or count > 3 * counts[:3].max())
    if len(rest) > MANY:
        shares = counts.cumsum() / counts.sum()
        low, high = rest[shares.searchsorted([0.01, 0.99])]
        return bool(gap > (high - low if abs(number) >= LONG and high > low else spread))
    # Beside a scale from 1 to 5, 99 is a code. Beside the prices 9 and 29, it is one more price.
    is_scale = not (rest % 1).any() and abs(rest[0]) < 10 and spread < 2 * len(rest)
    return bool(gap > spread * (1 if is_scale else 3 * UNUSUAL_GAP))


def _unusual_sentinels(distinct: Vector, counts: Indices, real: Collection[float]) -> list[float]:
    """One exact number again and again, far beyond many others. A heavy tail does not repeat, and 0 is real."""
    if len(distinct) <= MANY + 1:
        return []
    ends = [(0, distinct[1] - distinct[0], np.ptp(distinct[1:])), (-1, np.ptp(distinct[-2:]), np.ptp(distinct[:-1]))]
    often = 2 * MIN_REPEATS
    far = [float(distinct[at]) for at, gap, spread in ends if counts[at] >= often and gap > UNUSUAL_GAP * spread]
    return [number for number in far if number and number not in real]
