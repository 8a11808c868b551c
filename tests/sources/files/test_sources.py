import contextlib
import gzip
import io
import json
import os
import threading
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest

from streamsift.errors import InputError
from streamsift.settings.files import FileSettings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.sources.files.messages import as_messages
from tests.sources.files.reading import batches, read
from tests.sources.files.workbooks import workbook
from tests.support.tables import rows_of

FRAME = pd.DataFrame({"x": [0.5 * index for index in range(25)], "belt": "none", "Dead": 1}, index=[7, 3, 9, 1, 4] * 5)
PARQUET = FRAME.to_parquet(row_group_size=7)


@contextlib.contextmanager
def piped(monkeypatch, feed):
    """Standard input as a real pipe, which `feed` writes to from another thread."""
    reader, writer = os.pipe()

    def write():
        with contextlib.suppress(BrokenPipeError), os.fdopen(writer, "wb", buffering=0) as pipe:
            feed(pipe)

    threading.Thread(target=write, daemon=True).start()
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with open_source(Path("-"), FileSettings(), ExpectedFields()) as source:
            yield source


@pytest.mark.parametrize("content", [PARQUET, gzip.compress(PARQUET)], ids=["plain", "gzip"])
def test_parquet_comes_in_full_batches_without_the_pandas_index(content):
    assert read(content, size=10).rows == FRAME.rename(columns={"Dead": "dead"}).to_dict("records")
    found = batches(content, size=10)
    assert ([len(batch) for batch in found], str(found[2].origin(4))) == ([10, 10, 5], "row 25")


def test_parquet_comes_through_a_pipe(monkeypatch):
    with piped(monkeypatch, lambda pipe: pipe.write(PARQUET)) as source:
        assert rows_of(next(source.batches(100))) == FRAME.to_dict("records")


@pytest.mark.parametrize(
    "parts",
    [
        (b"x,y\n1,2\n", b"3,4\n"),
        (b'{"x": 1, "y": 2}\n', b'{"x": 3, "y": 4}\n'),
        (b'[{"x": 1, "y": 2},\n', b'{"x": 3, "y": 4}]'),
        (gzip.compress(b"x,y\n1,2\n", mtime=0), gzip.compress(b"3,4\n", mtime=0)),
    ],
    ids=["csv", "jsonl", "json", "gzip"],
)
def test_rows_of_a_slow_pipe_are_not_held_back(monkeypatch, parts):
    first_was_read = threading.Event()

    def feed(pipe):
        pipe.write(parts[0])
        first_was_read.wait(60)
        pipe.write(parts[1])

    with piped(monkeypatch, feed) as source:
        found = source.batches(100, prompt=True)
        assert rows_of(next(found)) == [{"x": 1, "y": 2}]
        first_was_read.set()
        assert [rows_of(batch) for batch in found] == [[{"x": 3, "y": 4}]]


@pytest.mark.parametrize("start", [b"", b"x,y\n1,2\n", b'x,y\n1,2\n"', b'{"x": 1}\n', b'[{"x": 1}, {"x": "'])
def test_an_endless_line_is_refused(monkeypatch, start):
    def feed(pipe):
        pipe.write(start)
        for _ in range(1_000):
            pipe.write(b"a" * 65_536)

    with pytest.raises(InputError, match="16 MiB"), piped(monkeypatch, feed) as source:
        list(source.batches(100))


@pytest.mark.parametrize(
    ("start", "row", "end"), [("x,y\n", "1.5,{}\n", ""), ("", '{{"y": "{}"}}\n', ""), ("[", '{{"y": "{}"}},', "]")]
)
def test_memory_does_not_grow_with_the_rows(tmp_path, start, row, end):
    def peak(n_rows):
        path = tmp_path / "rows"
        path.write_text(start + row.format("a" * 1_000) * n_rows + end)
        tracemalloc.start()
        try:
            with open_source(path, FileSettings(), ExpectedFields()) as source:
                assert sum(map(len, source.batches(100))) == n_rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(15_000) < 1.5 * peak(1_500)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b"x,dead\n1,0\n")[:-6], "gzip file is cut off"),
        (gzip.compress(b"x,dead\n1,0\n")[:12] + b"rubbish" * 9, "gzip file is (damaged|cut off)"),
        (PARQUET[:-20], "Parquet file is damaged"),
        (b"PK\x03\x04" + bytes(50), "spreadsheet"),
        (b"<html><table><tr><td>dead", "HTML or XML"),
        (b"{'x': 1, 'dead': 0}\n", "single quotes"),
        (b"x,dead\n\xe9 \xc3\x8f,1\n", "neither UTF-8 nor Windows-1252"),
        (bytes(100), "not text"),
        ("x,dead\n1,0".encode("utf-16")[:-1], "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        batches(content)


def test_messages_are_flat_json_with_real_numbers_and_keep_the_rows_in_order():
    (batch,) = batches("n;x;zip;dead\n1;0,1;007;yes\nbroken\n2;;008;no\n3;abc;009;no\n4;2,5;009;no\nlast\n")
    assert as_messages(batch) == [
        b'{"n":1,"x":0.1,"zip":"007","dead":"yes"}',
        b"broken",
        b'{"n":2,"x":null,"zip":"008","dead":"no"}',
        b'{"n":3,"x":"abc","zip":"009","dead":"no"}',
        b'{"n":4,"x":2.5,"zip":"009","dead":"no"}',
        b"last",
    ]


def test_infinity_is_not_sent_as_missing():
    content = io.BytesIO()
    pd.DataFrame({"x": [float("inf")], "dead": [1]}).to_parquet(content)
    assert json.loads(as_messages(batches(content.getvalue())[0])[0]) == {"x": float("inf"), "dead": 1}


def test_parquet_marks_its_categories_as_codes():
    frame = pd.DataFrame({"Store": pd.Categorical([101, 205]), "age": [101, 205], "dead": [0, 1]})
    (batch,) = batches(frame.to_parquet(), fields=ExpectedFields(["dead"], ["store"]))
    assert batch.categorical == {"store"}


def test_the_label_may_be_inside_a_struct_of_a_parquet_file():
    changes = [{"op": "c", "after": {"x": 2, "dead": 1}}]
    (batch,) = batches(pd.DataFrame(changes).to_parquet())
    assert (rows_of(batch), str(batch.origin(0))) == (changes, "row 1")


@pytest.mark.parametrize(
    ("content", "description"),
    [
        ("Title\nx;y\n1;2\n".encode("utf-16"), 'CSV, delimiter ";", utf-16, header in line 2'),
        (b'{"x": 1}\n', "JSON Lines"),
        (PARQUET, "Parquet"),
        (workbook([["x", "y"], [1, 2]]), 'Workbook, sheet "Data", header in row 1'),
    ],
    ids=["csv", "jsonl", "parquet", "xlsx"],
)
def test_a_source_describes_its_format(monkeypatch, content, description):
    with piped(monkeypatch, lambda pipe: pipe.write(content)) as source:
        assert (source.description, len(next(source.batches(1)))) == (description, 1)
