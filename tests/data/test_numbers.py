"""The four number parsers, against exact decimal arithmetic."""

import math
import random
from decimal import Decimal

import numpy as np
import pytest

from streamsift.data.numbers.block import NumberBlock
from streamsift.data.numbers.compiled import PADDING, number_at
from streamsift.data.numbers.general import parse_number
from streamsift.data.numbers.localised import LocaleNumberParser, holds_numbers
from streamsift.data.values import parse


def general(text, mark):
    return parse_number(text.replace(mark, "."))


def compiled(text, mark):
    value, end = number_at(np.frombuffer(text.encode() + b"\n" + PADDING, np.uint8), 0, ord(mark))
    return value if end == len(text.encode()) and not math.isnan(value) else None


def localised(text, mark):
    return LocaleNumberParser(mark, ";", []).read(text, 1)


def block(text, mark):
    rows = NumberBlock(LocaleNumberParser(mark, ";", []), 1)
    rows.add([text], 1)
    names, matrix, _ = rows.columns(["a"])
    return matrix[0, 0] if names and not math.isnan(matrix[0, 0]) else None


PARSERS = [general, compiled, localised, block]


def json_numbers(max_digits, max_exponent):
    rng = random.Random(0)
    for _ in range(2_000):
        whole = str(rng.randrange(10 ** rng.randint(1, 7)))
        decimals = "".join(rng.choices("0123456789", k=rng.randint(0, max_digits - len(whole))))
        exponent = f"{rng.choice('eE')}{rng.choice(['', '+', '-'])}{rng.randint(0, max_exponent)}"
        yield rng.choice(["", "-"]) + whole + (f".{decimals}" if decimals else "") + rng.choice(["", exponent])


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("parser", PARSERS)
def test_an_ordinary_number_is_the_nearest_float(parser, mark):
    for text in json_numbers(max_digits=15, max_exponent=8):
        assert parser(text.replace(".", mark), mark) == float(Decimal(text)), text


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("parser", PARSERS)
def test_a_long_number_is_the_nearest_float_unless_the_compiled_parser_declines_it(parser, mark):
    for text in [*json_numbers(20, 8), *json_numbers(30, 290), "9007199254740993.0", "5e-324"]:
        found = parser(text.replace(".", mark), mark)
        assert found == float(Decimal(text)) or (parser is compiled and found is None), text


@pytest.mark.parametrize("parser", PARSERS)
def test_no_parser_takes_what_is_not_a_finite_number(parser):
    for text in ["", "-", ".", "e5", "1e", "1e+", "--1", "1.2.3", "1_000", "0x10", "1x", "nan", "inf", "1e999", "true"]:
        assert parser(text, ".") is None, text


@pytest.mark.parametrize(
    ("text", "value", "accepting"),
    [
        *(
            (text, value, {general, localised, block})
            for text, value in [("+1", 1), (".5", 0.5), ("5.", 5), ("−2", -2)]
        ),
        *((text, value, {localised, block}) for text, value in [("1,234.5", 1234.5), ("(12.5)", -12.5), ("3-", -3)]),
        ("007", 7, {general}),
    ],
)
def test_spellings_outside_json_are_read_only_by_the_parsers_that_allow_them(text, value, accepting):
    assert [parser(text, ".") for parser in PARSERS] == [value if parser in accepting else None for parser in PARSERS]


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", "null", "#N/A", "<NA>", "\\N", "None", "nil", "?", "-", "."])
def test_events_and_files_have_the_same_missing_words(word):
    assert math.isnan(parse(word)[0])
    assert holds_numbers([word, word, "1,5"], ",")
    assert not holds_numbers([word, "red", "1,5"], ",")


@pytest.mark.parametrize(
    ("word", "distinct", "expected"), [("#DIV/0!", 3, True), ("unbekannt", 30, True), ("unbekannt", 3, False)]
)
def test_a_column_with_mostly_one_word_for_not_known_holds_numbers(word, distinct, expected):
    assert holds_numbers([*(f"{index},5" for index in range(distinct)), *[word] * 100], ",") is expected
