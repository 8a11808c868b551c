"""Each parser of numbers agrees with `float`, and with the others. The input is cells with "|" between them."""

import math
import re
import struct
from contextlib import suppress

import numpy as np

from streamsift.data.numbers.amounts import parse_amount
from streamsift.data.numbers.block import NumberBlock
from streamsift.data.numbers.compiled import PADDING, number_at
from streamsift.data.numbers.general import parse_number
from streamsift.data.numbers.localised import LocaleNumberParser, readings
from streamsift.data.values import level_of, parse
from streamsift.errors import InputError
from tests.fuzz.running import fuzz

JSON_NUMBER = re.compile(rb"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?")


def seeds():
    plain = ["0|-0|-0.0|1e3|-1.5E-2|1e999|1e-400", "9007199254740993|0.30000000000000004|0.000001234567890123456789"]
    spelled = ["1,234.5|(12.5)|3-|1 234,5", "12,5|1.234,5|1'234.5", "007|+1|.5|1.|1_0", "−1.5|１２|NA|true| 1 |inf"]
    return [text.encode() for text in [*plain, *spelled, "12%|($1,200.50)|-5 €|2 days|USD 3|-999|<0.1"]]


def check(data: bytes) -> None:
    for cell in data.split(b"|")[:8]:
        check_compiled(cell)
    if len(data) >= 9:
        check_rounding(*struct.unpack_from("<QB", data))
    cells = data.decode(errors="replace").split("|")[:8]
    for cell in cells:
        check_value(cell)
        check_amount(cell)
    for mark in (".", ",", None):
        with suppress(InputError):
            check_row(cells, mark)


def check_compiled(cell):
    for mark in b".,":
        value, end = number_at(np.frombuffer(cell + PADDING, np.uint8), 0, mark)
        if end:
            text = cell[:end].replace(bytes([mark]), b".")
            assert JSON_NUMBER.fullmatch(text), cell
            assert repr(value) == repr(float(text)), cell
        else:
            assert math.isnan(value)


def check_rounding(digits, decimals):
    """Decimals beside the midpoint of two floats, where a wrong rounding shows. Mutated text seldom lands there."""
    decimals %= 23
    low = digits % 10**19 / 10**decimals
    (a, b), (c, d) = low.as_integer_ratio(), math.nextafter(low, math.inf).as_integer_ratio()
    middle = (a * d + c * b) * 10**decimals // (2 * b * d)
    for near in (middle, middle + 1):
        check_compiled(b"%de-%d" % (near, decimals))


def check_value(cell):
    number, _ = parse(cell)
    (level_of(cell) or "").encode()
    general, local = parse_number(cell), readings(cell)
    assert all(map(math.isfinite, local.values())), cell
    if general is not None:
        assert number == general == local.get(".", general), cell
    if JSON_NUMBER.fullmatch(cell.encode()) and math.isfinite(float(cell)):
        assert general == float(cell), cell


def check_amount(cell):
    """A unit beside a number never changes it."""
    if amount := parse_amount(cell):
        assert all(map(math.isfinite, amount.by_mark.values())), cell
    if plain := readings(cell):
        for text in (cell, f"${cell}", f"{cell} kg", f"{cell}%"):
            assert (amount := parse_amount(text)) is None or amount.by_mark == plain, text


def check_row(cells, mark):
    """A row's shortcut through the JSON decoder gives what its cells give one by one."""
    names = [str(place) for place in range(len(cells))]
    together = NumberBlock(LocaleNumberParser(mark, ";", []), len(cells))
    together.add(cells, 1)
    number_names, numbers, others = together.columns(names)
    found = dict(zip(number_names, numbers[0].tolist(), strict=True)) | {name: one for name, (one,) in others.items()}
    for name, cell in zip(names, cells, strict=True):
        if isinstance(found[name], float) and not math.isnan(found[name]):
            allowed = readings(cell) or {mark or ".": parse_number(cell.strip())}
            assert found[name] in ([allowed.get(mark)] if mark else allowed.values()), (cells, mark)
        elif mark:
            assert mark not in readings(cell), (cells, mark)


if __name__ == "__main__":
    fuzz(check, seeds)
