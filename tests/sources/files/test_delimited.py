import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsift.errors import InputError
from streamsift.sources.files import ExpectedFields
from tests.sources.files.reading import LABELLED, batches, read

CLEAN = "age,income,city,dead\n26,1234.5,Zürich,1\n40,-0.25,São Paulo,0\n33,,Rome,0\n"
ROWS = [
    {"age": 26, "income": 1234.5, "city": "Zürich", "dead": 1},
    {"age": 40, "income": -0.25, "city": "São Paulo", "dead": 0},
    {"age": 33, "city": "Rome", "dead": 0},
]
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
UNLABELLED = ExpectedFields(skips_annotations=True)


def each_line(change):
    return "".join(f"{change(index, line)}\n" for index, line in enumerate(LINES))


SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "accountants' minus": CLEAN.replace("-0.25", "(0.25)"),
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents and plus signs": CLEAN.replace("1234.5", "+1.2345E+03").replace("-0.25", "-.25"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "title": f"Crashes, by city\n\n{CLEAN}",
    "padded title": f"Crashes;;;\nExported;2026-01-05;;\n;;;\n{GERMAN}",
    "Excel's first line": f"sep=;\n{GERMAN}",
    "group names": f"person,,place,\n{CLEAN}",
    "spaces": CLEAN.replace(",", " , "),
    "all quoted": each_line(lambda _, line: ", ".join(f'"{cell}"' for cell in line.split(","))),
    "R's row names": each_line(lambda index, line: f'"{index or ""}",{line}'),
    "write.table's row names": each_line(lambda index, line: f'"{index}",{line}' if index else line),
    "trailing delimiters": each_line(lambda _, line: f"{line},"),
    "trailing delimiters below the header": each_line(lambda index, line: f"{line}," if index else line),
    "joined files": each_line(lambda index, line: f"{LINES[0]}\n{line}" if index else ""),
    "Excel's first line, with a rare delimiter": "sep=^\n" + CLEAN.replace(",", "^"),
    "comments that look like a header": f"# columns: a, b, c, dead\n{CLEAN}",
    "comments among the rows": CLEAN.replace("\n40", "\n# checked, twice\n#---\n40"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals": f"{CLEAN}Total,1234.25,,1\n",
    "subtotals": CLEAN.replace("\n40", "\nSubtotal,1234.5,,1\n40"),
    "averages and footnotes": f"{CLEAN}Average,617.125,,0.33\n\nSource: police,,,\nAges are in whole years\n(3 rows)\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in parts": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()) + bytes(20),
}


@pytest.mark.parametrize("fields", [LABELLED, UNLABELLED], ids=["labelled", "unlabelled"])
@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_way_to_save_a_table_gives_the_clean_rows(content, fields):
    result = read(content, fields=fields, name="misleading.json")
    assert (result.rows, result.rejects) == (ROWS, [])


def test_names_that_differ_only_in_case_are_spelled_as_in_the_settings():
    assert read(" AGE ,Other,Dead\n1,2,0\n", fields=ExpectedFields(["dead"], ["age"])).rows == [
        {"age": 1, "Other": 2, "dead": 0}
    ]
    assert read("Dead,dead\n1,0\n").rows == [{"Dead": 1, "dead": 0}]


def test_codes_keep_their_spelling_and_words_in_a_numeric_column_are_left_to_the_encoder():
    content = "zip,id,version,x,dead\n01234,12345678901234567890,1.10,1,0\n02134,12345678901234567891,1.1,NA,1\n"
    rows = read(content + "02134,12345678901234567892,1.1,2,0\n", fields=ExpectedFields(text=["version"])).rows
    assert rows[0] == {"zip": "01234", "id": "12345678901234567890", "version": "1.10", "x": 1, "dead": 0}
    assert rows[1]["x"] == "NA"


@pytest.mark.parametrize("cell", ["1e999", "inf", "1_000", "0x10", "null", "true", "[1]", "1;2", "1 2"])
@pytest.mark.parametrize("delimiter", ",\t")
def test_what_only_some_parser_takes_for_a_number_stays_text(cell, delimiter):
    content = f"x,dead\n1.5,0\n2.5,0\n{cell},1\n".replace(",", delimiter)
    assert read(content).rows[2] == {"x": cell, "dead": 1}


def test_line_numbers_are_the_files_own_and_a_bad_row_costs_only_itself():
    content = 'Title\n\nnote,x,dead\n"two\nlines",1,0\n\nshort,1\n"stray,2,1\nfine,3,0\nlong,4,1,9\n"fine",5,0\n"cut'
    result = read(content)
    assert result.lines == [4, 9, 11]
    assert result.rows[0]["note"] == "two\nlines"
    assert [(each.origin.line, each.value) for each in result.rejects] == [
        (7, b"short,1"),
        (8, b'"stray,2,1'),
        (10, b"long,4,1,9"),
        (12, b'"cut'),
    ]


def test_batches_count_rejected_rows_and_not_blank_ones():
    assert [len(batch) for batch in batches("x,dead\n" + "1,0\n\n2,1\n3,0\n4\n" * 5, size=6)] == [6, 6, 6, 2]


def test_an_open_quote_does_not_swallow_the_file():
    result = read('x,dead\n1,0\n"2,1\n' + "3,0\n" * 30_000)
    assert (len(result.rows), [each.origin.line for each in result.rejects]) == (30_001, [3])


EARLY = 3_000  # rows: more than the reader judges a file by


@pytest.mark.parametrize(
    ("content", "last"),
    [
        ("x;dead\n" + "1;0\n" * EARLY + "12,5;1\n1.234;1\n", [12.5, 1234]),
        ("x;dead\n" + "1;0\n" * EARLY + "12.5;1\n1.234;1\n", [12.5, 1.234]),
        ("x,dead\n" + "1.5,0\n" * EARLY + '"1,234",1\n"12,5",1\n', [1234, "12,5"]),
        ('x,dead\n950,0\n"1,200",1\n', [950, 1200]),
        ("x\tdead\n1.234\t0\n2.500\t1\n", [1.234, 2.5]),
        (("x,dead\n" + "plain,0\n" * 50_000 + "café,1\n€5,1\n").encode("cp1252"), ["café", "€5"]),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_telling_value_is_heeded_however_late_it_comes(content, last):
    assert [row["x"] for row in read(content).rows[-2:]] == last


def test_a_guess_at_windows_1252_is_told_and_a_bad_byte_in_utf8_costs_its_line():
    assert "file.encoding" in read(SAME["Windows-1252"]).notes[0]
    result = read(CLEAN.encode() + b"50,1,K\xf6ln,1\n")
    assert (result.rows, [each.value for each in result.rejects]) == (ROWS, [b"50,1,K\xf6ln,1"])
    assert len(read(b"x,dead\n1,0\n\xff,1\n", encoding="utf-8").rejects) == 1


AMBIGUOUS = [
    ("x;dead\n1,234;0\n2,500;1\n", {"decimal": ","}, 2.5),
    ("x;dead\n1.234;0\n2.500;1\n", {"decimal": ","}, 2500),
    ('x,dead\n"1,234",0\n"2,500",1\n', {"decimal": "."}, 2500),
    ("x\tdead\n" + "1.234\t0\n" * EARLY + "12,5\t1\n", {"decimal": ","}, 12.5),
    ("x;y;dead\n1,5;2.5;0\n", {"decimal": ","}, 1.5),
    (("x,dead\n" + "a,0\n" * 50_000 + "Москва,1\n").encode("cp1251"), {"encoding": "cp1251"}, "Москва"),
    ("x dead\n1  0\n2 1\n", {"delimiter": " "}, 2),
    ("log\n" * 300 + "x,dead\n2,1\n", {"header_line": 301}, 2),
]


@pytest.mark.parametrize(("content", "setting", "last"), AMBIGUOUS, ids=range(len(AMBIGUOUS)))
def test_an_ambiguous_file_names_the_setting_that_resolves_it(content, setting, last):
    with pytest.raises(InputError, match=f"file.{next(iter(setting))}"):
        read(content)
    assert read(content, **setting).rows[-1]["x"] == last


def test_data_is_never_taken_for_the_header():
    with pytest.raises(InputError, match=r"file\.header_line"):
        read("26,dead\n40,alive\n33,dead\n", fields=UNLABELLED)
    with pytest.raises(InputError, match='no column "dead"'):
        read("belt,status\nnone,alive\nnone,dead\nbelted,dead\n")
    with pytest.raises(InputError, match="Line 1 or line 2"):
        read("person,person\nage,height\n1,2\n3,4\n", fields=UNLABELLED)
    assert read("26,a\n", fields=UNLABELLED, header_line=0).rows == [{"column1": 26, "column2": "a"}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,a,dead\n1,2,0\n", 'More than one column is named "a"'),
        ("a,daed\n1,0\n", 'Did you mean "daed"'),
        ('"a,dead"\n"1,0"\n', "in one pair of quotes"),
        ("\n \n", "no rows"),
    ],
)
def test_a_wrong_header_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


words = st.text('ab ,;"\n\té', max_size=8).map(lambda text: f"w{text}w")
numbers = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(words, numbers, numbers), min_size=1, max_size=8), st.sampled_from(",;\t"), st.booleans())
def test_whatever_the_csv_module_writes_comes_back_to_the_last_bit(rows, delimiter, with_words):
    names, rows = ["note", "x", "dead"][not with_words :], [row[not with_words :] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([names, *rows])
    assert read(text.getvalue(), decimal=".").rows == [dict(zip(names, row, strict=True)) for row in rows]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*(bytes([byte]) for byte in b',;\t"\n\r 1.a{}[]\0\xe9\xff'), b"dead", b"\n1,2\n"])))
def test_any_bytes_give_rows_or_a_clear_error(pieces):
    for options in ({}, {"fields": UNLABELLED}, {"format": "json"}):
        try:
            assert all(0 < len(batch) <= 3 for batch in batches(b"".join(pieces), size=3, **options))
        except InputError as error:
            assert "\n" not in str(error)  # noqa: PT017


def test_a_header_in_two_rows_takes_each_name_from_the_row_that_has_it():
    content = "id,2023,,2024,,dead\n,sales,staff,sales,cost,\n7,1,2,3,4,0\n8,5,6,7,8,1\n"
    assert read(content).rows[0] == {"id": 7, "2023 sales": 1, "staff": 2, "2024 sales": 3, "cost": 4, "dead": 0}


@pytest.mark.parametrize("cell", ['"{""dead"": 1, ""x"": 2}"', '"{\\"dead\\": 1, \\"x\\": 2}"'])
@pytest.mark.parametrize("label", ["properties.dead", "dead"])
def test_the_label_may_be_inside_the_json_of_a_cell(cell, label):
    content = f"Export\nid,properties\n7,{cell}\n"
    assert read(content, fields=ExpectedFields([label])).rows == [{"id": 7, "properties": '{"dead": 1, "x": 2}'}]
    with pytest.raises(InputError, match='no column "alive"'):
        read(content, fields=ExpectedFields(["alive"]))


@pytest.mark.parametrize("cell", ["#DIV/0!", "12,5 kg", "1.200,50 €", "k.A."])
def test_a_cell_that_is_no_plain_number_stays_text_beside_decimal_commas(cell):
    assert [row["x"] for row in read(f"x;dead\n1,5;0\n{cell};1\n2,25;0\n").rows] == [1.5, cell, 2.25]


@pytest.mark.parametrize("word", ["#DIV/0!", "k.A."])
def test_decimal_commas_are_read_in_a_column_that_is_mostly_one_word(word):
    content = "x;dead\n" + "".join(f"{word};0\n{word};1\n{whole},5;0\n" for whole in range(12))
    assert [row["x"] for row in read(content).rows][:6] == [word, word, 0.5, word, word, 1.5]


def test_cells_of_json_at_both_ends_of_a_row_are_not_json_lines():
    assert read('a\tb\n{"dead": 1}\t{"x": 2}\n').rows == [{"a": '{"dead": 1}', "b": '{"x": 2}'}]


def test_a_header_written_as_a_comment_names_the_label():
    assert read("# dead,x\n1,2\n0,3\n").rows == [{"dead": 1, "x": 2}, {"dead": 0, "x": 3}]
    assert read("# dead,dead\n5,1\n").rows == [{"# dead": 5, "dead": 1}]
