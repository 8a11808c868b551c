"""The compiled path for large files of numbers may change the speed and nothing else."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsift.errors import InputError
from streamsift.sources.files import chunks, delimited, scanner, text
from tests.sources.files.reading import batches, read

CLEAN = st.sampled_from(["0", "1", "-2.5", "1e3", "", "12.25E-2"]) | st.floats(-1e6, 1e6).map(repr)
ODD = st.sampled_from(
    ["007", "+1", ".5", "1.", "-", "1e", "1e999", " 3", "NA", "abc", "é", '"4"', '"', "1,5", "1.2.3", "9" * 25, "\0"]
)
ROWS = st.lists(CLEAN, min_size=3, max_size=3)
LINES = ROWS | ROWS | st.lists(CLEAN | ODD, max_size=4) | st.just(["a", "b", "dead"])


@pytest.mark.parametrize("form", ["{!r}", "{:.6f}", "{:.18e}", "{:.15g}"])
def test_numbers_are_rounded_as_python_rounds_them(form):
    rng = np.random.default_rng(0)
    cells = [form.format(value) for value in (rng.normal(size=50_000) * 10.0 ** rng.integers(-2, 9, 50_000)).tolist()]
    numbers, is_clean = scanner.scan("\n".join(cells), 1, ",", ".")
    assert is_clean.mean() > 0.99
    np.testing.assert_array_equal(numbers[:, 0], np.array(list(map(float, cells)))[is_clean])


def test_digits_next_to_the_middle_between_two_floats_fall_on_the_right_side():
    rng = np.random.default_rng(0)
    values = [*rng.uniform(1, 1e6, 20_000).tolist(), *rng.uniform(2**51, 2**53, 2_000).tolist()]
    cells = [f"{(Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2:.18e}" for value in values]
    numbers, is_clean = scanner.scan("\n".join(cells), 1, ",", ".")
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
    start = [["a", "b", "dead"], *[["1.5", "2.25", "0"]] * 12]
    content = "\n".join(marks[0].join(cells) for cells in start + lines).replace(".", marks[1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_BYTES", 120)
        patch.setattr(text, "HEAD_SIZE", 20)
        patch.setattr(delimited, "SAMPLE_LINES", 10)
        general = outcome(content, size)
        patch.setattr(delimited, "SCAN_AFTER", 0)
        assert outcome(content, size) == general


def test_in_a_large_file_only_the_odd_line_is_read_in_python(monkeypatch):
    row, slow, add_clean = ",".join(["1.234567"] * 99) + ",1\n", [], delimited.NumberBlock.add_clean
    monkeypatch.setattr(delimited.NumberBlock, "add_clean", lambda *both: slow.append(both[1]) or add_clean(*both))
    header = ",".join([*(f"x{index}" for index in range(99)), "dead\n"])
    found = batches(header + row * 15_000 + "1,2\n" + row * 5_000, size=3_000)
    assert list(map(len, found)) == [3_000] * 6 + [2_001]
    assert [reject.origin.line for batch in found for reject in batch.rejects] == [15_002]
    assert found[-1].origin(2_000).line == 20_002
    assert sum(map(len, slow)) < 1.1 * delimited.SCAN_AFTER
