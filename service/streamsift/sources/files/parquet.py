"""Parquet files as tables, a few rows at a time."""

import json
from base64 import b64decode
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import IO

import narwhals as nw

from streamsift.data.batches import TableBatch
from streamsift.data.json_values import to_json
from streamsift.errors import InputError, needs_extra, printable
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.frames import table_of

with needs_extra("arrow", "Reading Parquet"):
    import pyarrow as pa
    import pyarrow.parquet as pq

FIRST_ROWS = 200


class ParquetFile:
    """Reads a Parquet file into tables."""

    description = "Parquet"

    def __init__(self, stream: IO[bytes], fields: ExpectedFields) -> None:
        try:
            # With a buffer, a large row group is not read into memory whole.
            self._file = pq.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None
        self._columns = [name for name in self._file.schema_arrow.names if not name.startswith("__index_level_")]
        self._names = fields.names_for(self._columns)
        marked = _categorical(self._file.metadata.metadata or {}, self._file.schema_arrow)
        self._categorical = {name for name, column in zip(self._names, self._columns, strict=True) if column in marked}
        self._rows_read = 0
        fields.check(self._names, cells=self._first_cells())

    def fraction(self) -> float:
        return self._rows_read / max(int(self._file.metadata.num_rows), 1)

    def batches(self, size: int, *, prompt: bool = False) -> Iterator[TableBatch]:
        """Of exactly `size` rows, wherever the row groups end."""
        waiting = None
        try:
            for piece in self._file.iter_batches(size, use_threads=False):
                rows = pa.Table.from_batches([piece]).select(self._columns)
                waiting = rows if waiting is None else pa.concat_tables([waiting, rows])
                if len(waiting) >= size:
                    yield self._table(waiting[:size])
                    waiting = waiting[size:] if len(waiting) > size else None
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None
        if waiting:
            yield self._table(waiting)

    def _first_cells(self) -> Iterator[str]:
        """Those of the first rows that may hold further fields, as JSON."""
        for table in islice(self.batches(FIRST_ROWS), 1):
            self._rows_read = 0
            for value in chain.from_iterable(table.others.values()):
                yield value if isinstance(value, str) else to_json(value).decode()

    def _table(self, rows: pa.Table) -> TableBatch:
        table = table_of(nw.from_native(rows.rename_columns(self._names), eager_only=True), self._rows_read + 1)
        self._rows_read += len(rows)
        return replace(table, categorical=table.categorical | self._categorical)


def _categorical(metadata: Mapping[bytes, bytes], schema: pa.Schema) -> set[str]:
    """The columns that were written as categories. Those of numbers are read back as plain numbers."""
    if b"ARROW:schema" in metadata:
        with suppress(pa.ArrowException, OSError, ValueError):
            schema = pa.ipc.read_schema(pa.py_buffer(b64decode(metadata[b"ARROW:schema"])))
    marked = {field.name for field in schema if pa.types.is_dictionary(field.type)}
    # fastparquet writes only pandas' description of the columns.
    with suppress(KeyError, TypeError, ValueError):
        columns = json.loads(metadata[b"pandas"])["columns"]
        marked.update(column["name"] for column in columns if column["pandas_type"] == "categorical")
    return marked


def _damaged(error: Exception) -> InputError:
    return InputError(f"The Parquet file is damaged or cut off ({printable(str(error))}). Copy or export it again.")
