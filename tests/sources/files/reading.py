"""Files written by a test, read back as plain rows."""

from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from streamsift.settings.files import FileSettings
from streamsift.sources.files import ExpectedFields, open_source
from tests.support.tables import rows_of

LABELLED = ExpectedFields(required=["dead"], skips_annotations=True)


def batches(content, *, name="data", size=1_000, fields=LABELLED, notes=None, **settings):
    with TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_source(path, FileSettings(**settings), fields, ([] if notes is None else notes).append) as source:
            return list(source.batches(size))


def read(content, **options):
    """Its rows, their lines, the reader's rejects and its notes."""
    notes = []
    found = batches(content, notes=notes, **options)
    rows = [rows_of(batch) for batch in found]
    return SimpleNamespace(
        rows=[row for each in rows for row in each],
        lines=[batch.origin(index).line for batch, each in zip(found, rows, strict=True) for index in range(len(each))],
        rejects=[reject for batch in found for reject in getattr(batch, "rejects", ())],
        notes=notes,
    )
