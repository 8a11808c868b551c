import random

import pytest

from streamsift.sources.files import ExpectedFields
from streamsift.sources.files.messages import origins
from tests.sources.files.reading import batches, read
from tests.sources.files.workbooks import workbook

HEADER = "plan,city,age,weight,dead\n"
_rng = random.Random(0)
DATA = [
    [
        _rng.choice(["Basic", "Total", "Average"]),
        _rng.choice(["Rome", "New York"]),
        _rng.randrange(90),
        row / 4,
        row % 2,
    ]
    for row in range(40)
]
LINES = "".join(f"{','.join(map(str, row))}\n" for row in DATA)
AGES, WEIGHTS = sum(row[2] for row in DATA), sum(row[3] for row in DATA)


@pytest.mark.parametrize(
    ("above", "below", "note"),
    [
        (",,years,kg,\n", "", "Line 2 is a row of units"),
        (",,-,-,-\n", "", "Line 2 is a row of units"),
        ("Your plan?,Where?,How old?,How heavy?,Died?\n,,[a],[kg],\n", "", "Line 3 is a row of units"),
        ("", f"Sum:,,{AGES},{WEIGHTS},20\n", "Line 42 is a row of totals"),
        ("", f"Rome total,,{AGES},,20\n", "Line 42 is a row of totals"),
        ("", f",,{AGES},{WEIGHTS / 40},20\n", "Line 42 is the sum"),
        ("", f"Total,,{AGES},,20\n", "Line 42 is the sum"),
        ("", "* provisional,,,,\n", "Line 42 is a footnote"),
        ("", "Weights were measured, not asked\n", "Line 42 is a footnote"),
    ],
)
@pytest.mark.parametrize("size", [7, 40])
def test_a_row_that_is_no_event_is_passed_over_with_a_note(above, below, note, size):
    result = read(HEADER + above + LINES + below, size=size)
    assert ([list(row.values()) for row in result.rows], result.rejects) == (DATA, [])
    assert result.notes[-1].startswith(note)


@pytest.mark.parametrize(
    "row",
    [
        "Total,Rome,30,70,1",
        "Average,,30,70,1",
        "Basic,Rome,unknown,unknown,1",
        "Gold,Oslo,NA,NA,NA",
        ",,NA,NA,",
        "Gold,Oslo,30 years,70 kg,yes",
        "#1,Rome,30,70,1",
        "# 1,Rome,30,70,1",
        "#N/A,,,,",
        "Gold plus,,,,",
        f"Basic,Rome,{AGES},70,1",
    ],
)
def test_an_unusual_event_is_kept_as_the_first_or_last_row(row):
    for content in (f"{HEADER}{row}\n{LINES}", f"{HEADER}{LINES}{row}\n"):
        result = read(content)
        assert (len(result.rows), result.notes) == (41, [])


def test_a_last_row_that_was_cut_off_is_still_rejected():
    assert [reject.value for reject in read(f"{HEADER}{LINES}Basic,New Yo").rejects] == [b"Basic,New Yo"]


def test_many_subtotals_give_few_notes():
    result = read(HEADER + LINES.replace("\n", "\nSubtotal,,1,1,1\n"))
    assert (len(result.rows), len(result.notes)) == (40, 6)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_for_prediction_such_rows_are_rejects_that_keep_their_places(form):
    rows = [HEADER.strip().split(","), ["", "", "years", "kg", ""], *DATA, ["", "", AGES, WEIGHTS, 20], ["Source: us"]]
    content = workbook(rows) if form == "xlsx" else "\n".join(",".join(map(str, row)) for row in rows)
    found = batches(content, fields=ExpectedFields(["age"]), size=25)
    assert [origin.line for batch in found for origin in origins(batch)] == list(range(2, 45))
    assert [(each.origin.line, each.message.split(",")[0]) for batch in found for each in batch.rejects] == [
        (2, "This is a row of units or descriptions"),
        (43, "This is the sum of the rows above"),
        (44, "This is a footnote"),
    ]
