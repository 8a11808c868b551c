"""Files and pipes as batches. The format is detected from the content; docs/files.md describes how."""

import io
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol, cast

from streamsift.data.batches import Batch
from streamsift.errors import InputError
from streamsift.settings.files import FileSettings
from streamsift.sources.files.annotations import AnnotationLog
from streamsift.sources.files.chunks import COMPOUND_FILE, PARQUET, ZIP, size_of, unpacked
from streamsift.sources.files.delimited import DelimitedFile
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.json_records import JsonFile, JsonLines, json_format
from streamsift.sources.files.rows import ScannedRows
from streamsift.sources.files.sum_row import SumRow
from streamsift.sources.files.text import DecodedText

__all__ = ["ExpectedFields", "FileSource", "open_source"]

SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json"}
MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)[\s>]", re.IGNORECASE)
PYTHON_DICTIONARY = re.compile(r"\s*\[?\s*\{\s*'[^'\n]*':")


class FileSource(Protocol):
    """An open file or pipe that yields batches."""

    @property
    def description(self) -> str:
        """The format, and what was detected of it, for a person to read."""

    def batches(self, size: int, *, prompt: bool = False) -> Iterator[Batch]:
        """Exactly `size` rows each but for the last. With `prompt`, also fewer when a pipe has no more at present."""

    def fraction(self) -> float | None:
        """How much has been read, if the length is known."""


@contextmanager
def open_source(
    path: Path, settings: FileSettings, fields: ExpectedFields, note: Callable[[str], None] = lambda _: None
) -> Iterator[FileSource]:
    """The path "-" is standard input. `note` is called with each thing that was assumed or skipped."""
    with ExitStack() as stack:
        stream = _open(path, stack)
        start, chunks = unpacked(stream)
        if not start:
            raise InputError("The file is empty. Check the export that made it.")
        if settings.format == "parquet" or (settings.format is None and _is_parquet(start)):
            from streamsift.sources.files.parquet import ParquetFile

            yield ParquetFile(_seekable(stream, start, chunks, stack), fields)
            return
        if start.startswith((ZIP, COMPOUND_FILE)):
            from streamsift.sources.files.workbooks import open_sheet

            yield open_sheet(_seekable(stream, start, chunks, stack), settings, fields, note)
            return
        text = DecodedText(start, chunks, settings.encoding, note)
        if settings.format is None:
            _refuse_other_text(text.head)
        form = settings.format or json_format(text.head) or _format_by_name(path, text.head)
        if form == "csv":
            log = AnnotationLog(fields.skips_annotations, note)
            yield _TextSource(stream, DelimitedFile(text, settings, fields, log, note), SumRow(log))
        else:
            yield _TextSource(stream, JsonFile(text, form == "jsonl", fields, note))


@dataclass(frozen=True, slots=True)
class _TextSource:
    stream: io.BufferedIOBase
    reader: DelimitedFile | JsonFile
    sum_row: SumRow | None = None

    @property
    def description(self) -> str:
        return self.reader.description

    def batches(self, size: int, *, prompt: bool = False) -> Iterator[Batch]:
        batches = self._batches(size, prompt)
        return self.sum_row.removed(batches) if self.sum_row else batches

    def _batches(self, size: int, prompt: bool) -> Iterator[Batch]:
        records: list[Any] = []
        room = size
        for record in self.reader.records:
            while isinstance(record, ScannedRows | JsonLines) and len(record) > room:
                records.append(record.part(0, room))
                record = record.part(room, len(record))
                yield self.reader.batch(records)
                records, room = [], size
            if record is not None:
                records.append(record)
                room -= len(record) if isinstance(record, ScannedRows | JsonLines) else 1
            if not room or (record is None and prompt and records):
                yield self.reader.batch(records)
                records, room = [], size
        if records:
            yield self.reader.batch(records)

    def fraction(self) -> float | None:
        length = size_of(self.stream)
        return self.stream.tell() / length if length else None


def _open(path: Path, stack: ExitStack) -> io.BufferedIOBase:
    if str(path) == "-":
        return cast(io.BufferedIOBase, sys.stdin.buffer)
    try:
        return stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a file, or - for standard input.") from None


def _is_parquet(start: bytes) -> bool:
    # A header may start with these letters too.
    return start.startswith(PARQUET) and not start.decode("latin-1").replace("\t", " ").isprintable()


def _seekable(stream: io.BufferedIOBase, start: bytes, chunks: Iterator[bytes], stack: ExitStack) -> IO[bytes]:
    """Parquet and workbooks are read from their end, so a pipe or a gzip file is copied to a temporary file."""
    if stream.seekable():
        position = stream.tell()
        stream.seek(0)
        if stream.read(len(start)) == start:
            return cast(IO[bytes], stream)
        stream.seek(position)
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    copy.writelines(chunks)
    return copy


def _refuse_other_text(head: str) -> None:
    if MARKUP.match(head):
        raise InputError(
            "The file is HTML or XML, whatever its name says. If it holds a table, open it in a spreadsheet program "
            "and save it as xlsx or CSV."
        )
    if PYTHON_DICTIONARY.match(head):
        raise InputError(
            "The file has names in single quotes, as Python prints them, which is not JSON. Write it with json.dumps."
        )


def _format_by_name(path: Path, head: str) -> str:
    """For JSON that starts with something other than an event."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return SUFFIXES.get(suffix, "csv") if head.lstrip().startswith(("[", "{", "null")) else "csv"
