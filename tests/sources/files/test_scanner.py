"""The compiled path for large text files may change the speed and nothing else."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsift.errors import InputError
from streamsift.sources.files import chunks, delimited, scanner, text
from streamsift.sources.files.rows import ScannedRows
from tests.sources.files.reading import batches, read

CLEAN = st.sampled_from(["0", "1", "-2.5", "1e3", "", "12.25E-2"]) | st.floats(-1e6, 1e6).map(repr)
ODD = st.sampled_from(
    ["007", "+1", ".5", "1.", "-", "1e", "1e999", " 3", "NA", "abc", "é", '"4"', '"', "1,5", "1.2.3", "9" * 25, "\0"]
)
ROWS = st.lists(CLEAN, min_size=3, max_size=3)
LINES = ROWS | ROWS | st.lists(CLEAN | ODD, max_size=4) | st.just(["a", "b", "dead"])


WORDS = st.sampled_from(["red", '"a, b"', " x ", "", "7", "é"]) | st.sampled_from(
    ["Total", "mean", "# note", '""', '"a""b"', ' "q"', '"open', 'shut"', "a\tb", "\xa0", "Source: us", "\ufeffw"]
)
CELLS = CLEAN | CLEAN.map('"{}"'.format) | st.sampled_from(["NA", '"n/a"', " ", "１２", "-"])
MIXED_LINES = st.tuples(WORDS, CELLS, CELLS).map(list) | LINES | st.just(["w", "b", "dead"])


def scan(cells):
    """The numbers of those cells that the compiled loop reads, and their places."""
    found = scanner.runs_and_lines((0, "\n".join(cells)), np.zeros(1, np.intp), ",", ".")
    runs = [run for run in found if isinstance(run, ScannedRows)]
    places = np.concatenate([run.line + np.arange(len(run)) for run in runs])
    return np.concatenate([run.numbers for run in runs]), np.isin(np.arange(len(cells)), places)


@pytest.mark.parametrize("form", ["{!r}", "{:.6f}", "{:.18e}", "{:.15g}"])
def test_numbers_are_rounded_as_python_rounds_them(form):
    rng = np.random.default_rng(0)
    cells = [form.format(value) for value in (rng.normal(size=50_000) * 10.0 ** rng.integers(-2, 9, 50_000)).tolist()]
    numbers, is_clean = scan(cells)
    assert is_clean.mean() > 0.99
    np.testing.assert_array_equal(numbers[:, 0], np.array(list(map(float, cells)))[is_clean])


def test_digits_next_to_the_middle_between_two_floats_fall_on_the_right_side():
    rng = np.random.default_rng(0)
    values = [*rng.uniform(1, 1e6, 20_000).tolist(), *rng.uniform(2**51, 2**53, 2_000).tolist()]
    cells = [f"{(Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2:.18e}" for value in values]
    numbers, is_clean = scan(cells)
    assert is_clean.mean() > 0.8
    np.testing.assert_array_equal(numbers[:, 0], np.array(list(map(float, cells)))[is_clean])


def outcome(content, size):
    try:
        found = read(content, size=size)
    except InputError as error:
        return str(error)
    return found, list(map(len, batches(content, size=size)))


@given(lines=st.lists(LINES, max_size=40), marks=st.sampled_from([",.", "\t.", ";,"]), size=st.integers(1, 9))
def test_any_lines_give_the_same_rows_rejects_and_batches_on_both_paths(lines, marks, size):
    check_both_paths([["a", "b", "dead"], *[["1.5", "2.25", "0"]] * 12, *lines], marks, size)


@given(lines=st.lists(MIXED_LINES, max_size=40), marks=st.sampled_from([",.", "\t.", ";,"]), size=st.integers(1, 9))
def test_lines_with_text_and_quotes_give_the_same_on_both_paths(lines, marks, size):
    check_both_paths([["w", "b", "dead"], *[["né", "2.25", "0"]] * 12, *lines], marks, size)


@pytest.mark.parametrize("last", [["mean", "1", "0.5"], ["Source: us", "", ""], ["red", "1", "0"]])
def test_the_last_rows_are_judged_after_any_number_of_scanned_ones(last):
    for count in (20, 27, 45):
        check_both_paths([["w", "b", "dead"], *[["red", "2.25", "0"]] * count, last, last], ",.", 7)


def test_a_table_of_text_alone_is_scanned_too():
    check_both_paths([["w", "dead"], *[["red", "yes"], ["blue", "no"]] * 30], ",.", 7)


ODD_JSON = [b"", b"{}", b'{"a":1},', b'{"a":1,}', b'{"a":1, }', b' {"a":1}', b"{}{}", b"// {}", b'{"a":"\xff"}', b"{"]
JSON_LINES = st.sampled_from([b'{"dead":1}', b'{"dead":0,"a":{"b":"\xc3\xa9"}}']) | st.sampled_from(ODD_JSON)


@given(lines=st.lists(JSON_LINES, max_size=20), size=st.integers(1, 9))
def test_json_lines_that_are_cut_in_blocks_are_those_cut_one_by_one(lines, size):
    def messages():
        found = batches(b"\n".join([b'{"dead":1}'] * 5 + lines), size=size)
        return [[(value, batch.origin(at)) for at, value in enumerate(batch.values)] for batch in found]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_BYTES", 40)
        in_blocks = messages()
        patch.setattr(text.DecodedText, "needs_no_mending", lambda *_: False)
        assert in_blocks == messages()


def check_both_paths(lines, marks, size):
    scanner.warm()
    content = "\n".join(marks[0].join(cells) for cells in lines).replace(".", marks[1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_BYTES", 120)
        patch.setattr(text, "HEAD_SIZE", 20)
        patch.setattr(delimited, "SAMPLE_LINES", 10)
        general = outcome(content, size)
        patch.setattr(delimited, "SCAN_AFTER", 0)
        assert outcome(content, size) == general


def test_in_a_large_file_only_the_odd_line_is_read_in_python(monkeypatch):
    scanner.warm()
    row, slow, add_clean = ",".join(["1.234567"] * 99) + ",1\n", [], delimited.NumberBlock.add_clean
    monkeypatch.setattr(delimited.NumberBlock, "add_clean", lambda *both: slow.append(both[1]) or add_clean(*both))
    header = ",".join([*(f"x{index}" for index in range(99)), "dead\n"])
    found = batches(header + row * 15_000 + "1,2\n" + row * 5_000, size=3_000)
    assert list(map(len, found)) == [3_000] * 6 + [2_001]
    assert [reject.origin.line for batch in found for reject in batch.rejects] == [15_002]
    assert found[-1].origin(2_000).line == 20_002
    assert sum(map(len, slow)) < 1.1 * delimited.SCAN_AFTER
