import gzip
import re
from datetime import date, datetime, time, timedelta

import pytest

from streamsift.errors import InputError
from streamsift.settings.model import ModelSettings
from streamsift.sources.files import ExpectedFields
from streamsift.sources.files.messages import as_messages
from tests.sources.files.reading import batches, read
from tests.sources.files.workbooks import SHEET, archive, ods, parts_of, workbook

HEADER = ["age", "income", "city", "dead"]
DATA = [[26, 1234.5, "Zürich", 1], [40, -0.25, "São Paulo", 0], [33, 7, "Rome", 0], [51, 0.125, "Rome", 1]]
TABLE = [HEADER, *DATA]
ROWS = [dict(zip(HEADER, row, strict=True)) for row in DATA]
NOTES = [["Column", "Meaning"], ["age", "in years"], ["dead", "within a month"]]


def to_learn(**model):
    return ExpectedFields.to_learn(ModelSettings(label="dead", **model))


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


def edited(content, old, new):
    parts = parts_of(content)
    xml, count = re.subn(old, new, parts[SHEET])
    assert count
    return archive(parts | {SHEET: xml})


SAME = {
    "clean": workbook(TABLE),
    "ods": ods(TABLE),
    "gzip": gzip.compress(workbook(TABLE)),
    "merged title": workbook([["Crashes"], ["Exported", date(2026, 1, 5)], [], *TABLE], merging("A1:D1")),
    "blank rows and columns": workbook(
        [each for row in TABLE for each in ([], [None, None, *row[:2], None, *row[2:]])]
    ),
    "merged header": workbook(
        [["person", None, "city", "dead"], ["age", "income"], *DATA], merging("A1:B1", "C1:C2", "D1:D2")
    ),
    "merged values": workbook(TABLE, merging("C4:C5")),
    "units": workbook([HEADER, ["years", "CHF"], *DATA]),
    "repeated header": workbook([HEADER, *DATA[:2], HEADER, *DATA[2:]]),
    "totals and a footnote": workbook([*TABLE, ["Total", 1241.375, None, 2], [], ["Source: police"]]),
    "totals with no results": workbook([*TABLE, [None, "=SUM(B2:B5)", "Total", "=SUM(D2:D5)"]]),
    "totals with no results or caption": workbook([*TABLE, [None, "=SUM(B2:B5)"]]),
    "numbers as text": workbook([list(map(str, row)) for row in TABLE]),
    "a decimal comma in text": workbook([HEADER, [26, "1.234,5", " Zürich ", 1], *DATA[1:]]),
    "a formula's result": edited(workbook(TABLE), rb"<v>26</v>", b"<f>2*13</f><v>26</v>"),
    "a far cell with a type and no value": edited(
        workbook(TABLE), b"</sheetData>", b'<row r="1048576"><c r="XFD1048576" t="e"></c></row></sheetData>'
    ),
    "other sheets": workbook(TABLE, Empty=[], Notes=NOTES, Template=[HEADER]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_way_to_lay_out_a_sheet_gives_the_clean_rows(content):
    assert read(content, fields=to_learn(), size=3).rows == ROWS


def test_lines_are_the_sheets_row_numbers():
    content = workbook([[], ["Crashes"], HEADER, DATA[0], [], DATA[1]])
    assert read(content).lines == read(content, header_line=3).lines == [4, 6]


def test_each_type_of_cell_is_sent_as_its_csv_would_be():
    def pad(sheet):
        sheet["G2"].number_format = sheet["G3"].number_format = "00000"

    first = [date(2024, 2, 29), datetime(2024, 3, 1), time(8, 30), timedelta(hours=30), True, "#DIV/0!", 501, 0]
    second = [None, datetime(2024, 3, 1, 9, 5), None, timedelta(seconds=90), False, 1.5, 10115, 1]
    (batch,) = batches(workbook([["day", "at", "time", "took", "ok", 2024, "zip", "dead"], first, second], pad))
    assert as_messages(batch)[0] == (
        b'{"day":"2024-02-29","at":"2024-03-01T00:00:00","time":"08:30:00","took":108000,"ok":"true",'
        b'"2024":"#DIV/0!","zip":"00501","dead":0}'
    )


def test_digits_in_text_cells_are_codes_unless_they_look_like_quantities():
    rows = [[str(10115 + 7 * row), str(row % 3), str(row * row), row, str(row % 2)] for row in range(30)]
    notes = []
    (batch,) = batches(workbook([["zip", "store", "visits", "age", "dead"], *rows]), fields=to_learn(), notes=notes)
    assert (batch.categorical, batch.number_names) == ({"zip", "store"}, ["visits", "age", "dead"])
    assert "events.numeric" in notes[0]


def test_the_sheet_that_is_read_is_named():
    assert read(SAME["other sheets"]).notes == [
        'The sheet "Data" is read, and not "Notes" and "Template". To read another, set file.sheet.'
    ]


def test_of_two_sheets_with_the_label_the_setting_picks_one():
    content = workbook(TABLE, Old=TABLE[:2])
    with pytest.raises(InputError, match=r'"Old" and "Data" all have "dead".*file\.sheet'):
        read(content)
    assert read(content, sheet="old").rows == ROWS[:1]
    assert read(content, sheet="2").rows == ROWS
    with pytest.raises(InputError, match='no sheet "New"'):
        read(content, sheet="New")


def test_a_hidden_copy_gives_way_and_the_sheet_with_most_fields_is_read():
    def hide(sheet):
        sheet.parent["Old"].sheet_state = "hidden"

    assert read(workbook(TABLE, hide, Old=TABLE[:2])).rows == ROWS
    assert read(workbook(TABLE, Ages=[["age", "n"], [1, 2]]), fields=ExpectedFields(["age", "city"])).rows == ROWS


FORMULAS = workbook([HEADER, *([age, "=A2*2", city, dead] for age, _, city, dead in DATA)])


@pytest.mark.parametrize("content", [FORMULAS, edited(FORMULAS, rb"<v ?/>|<v></v>", b"<v>0</v>")], ids=["none", "zero"])
def test_formulas_that_were_never_calculated_are_refused_where_they_are_used(content):
    with pytest.raises(InputError, match='cell B2, in the column "income", was saved with no result'):
        read(content, fields=to_learn())
    assert read(content, fields=to_learn(ignore=["income"])).rows[0] == {"age": 26, "city": "Zürich", "dead": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(TABLE)[:-100], "damaged"),
        (edited(workbook(TABLE), rb"</sheetData>.*", b"<row><c"), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600) + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
        (archive({"rows.csv": "x,dead"}), 'zip archive of "rows.csv"'),
        (workbook([]), "no rows"),
        (workbook([["age", "daed"], [1, 0], [2, 1], [3, 0]], Notes=NOTES), r'"Data".*"daed".*file\.sheet'),
        (workbook(TABLE, lambda sheet: sheet.cell(1_048_576, 16_384, "x")), "stray cells"),
    ],
    ids=["cut off", "bad XML", "bad xls", "encrypted", "zip", "empty", "no label", "stray cell"],
)
def test_a_workbook_that_cannot_be_read_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_sheet_that_calamine_cannot_allocate_does_not_end_the_process():
    parts = parts_of(ods([["dead"], ["stray"]]))
    gap = b'<table:table-row table:number-rows-repeated="6000"/><table:table-row>'
    far = gap + b'<table:table-cell table:number-columns-repeated="16000"/>'
    content = parts["content.xml"].replace(b"</table:table-row><table:table-row>", b"</table:table-row>" + far)
    with pytest.raises(InputError, match="stray cells"):
        read(archive(parts | {"content.xml": content}))
