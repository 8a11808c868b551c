"""Whatever a file holds, it is read to its end or refused with an InputError.

An input that starts as a row of a sheet is also put into a sound xlsx file, so that it gets past the zip's checksums.
"""

import gzip
import re
from contextlib import suppress
from datetime import date
from functools import cache

from streamsift.errors import InputError
from streamsift.settings.model import ModelSettings
from streamsift.sources.files import ExpectedFields
from streamsift.sources.files.messages import as_messages, origins
from tests.fuzz.running import fuzz
from tests.sources.files.reading import batches
from tests.sources.files.workbooks import SHEET, archive, ods, parts_of, workbook

FIELDS = [ExpectedFields.to_learn(ModelSettings(label="dead")), ExpectedFields()]
ROWS = re.compile(rb"<row.*</row>", re.DOTALL)
TEXTS = [
    'x,city,dead\n1.5,"Rome, ""old""",0\n2,"a\nb",1\n3,Oslo,0\n',
    "sep=;\nTitle;;\n\nx;y;dead\nkg;m;\n1,5;1.234,5;0\n(2);3-;1\n# note\n4;5;0\n6;7;1\nTotal;9;1\nSource: us\n",
    "id\ta\t\tdead\n\tx\ty\t\n" + "1\t2\t3\t0\n" * 12 + "12\t24\t36\t0\n",
    'id,properties\n1,"{\\"dead\\": 1}"\n',
    '// note\n{"x": 1, "dead": 0,}\n{"x": 2}{"x": 3},\n',
    '[\n {"x": [1, {"y": "]"}],\n "dead": 1}, // note\n null\n]',
    '{"count": 1, "results": [{"dead": 1}]}',
    '"{\\"dead\\": 1}"\n"{\\"dead\\": 0}"\n',
]


@cache
def sound_workbook():
    def change(sheet):
        sheet.merge_cells("B3:B4")
        sheet["C3"].number_format = "000"

    rows = [["Title"], ["x", "day", "zip", "dead"], [1.5, date(2024, 1, 5), 7, True], ["#N/A", None, "08", 0]]
    return workbook([*rows, ["Total", None, None, "=SUM(D3:D4)"]], change)


def seeds():
    for text in TEXTS:
        yield text.encode()
    yield from (TEXTS[0].encode("utf-16"), "é,dead\nà,1\n".encode("cp1252"), gzip.compress(TEXTS[1].encode(), mtime=0))
    yield from (sound_workbook(), ods([["x", "dead"], [1, 0]]), ROWS.search(parts_of(sound_workbook())[SHEET])[0])


def check(data: bytes) -> None:
    _read(data)
    if data.startswith(b"<row"):
        parts = parts_of(sound_workbook())
        _read(archive(parts | {SHEET: ROWS.sub(lambda _: data, parts[SHEET])}))


def _read(content):
    for fields in FIELDS:
        with suppress(InputError):
            for batch in batches(content, size=13, fields=fields):
                assert 0 < len(batch) == len(as_messages(batch)) == len(origins(batch)) <= 13


if __name__ == "__main__":
    fuzz(check, seeds)
