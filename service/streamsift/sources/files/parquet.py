"""Parquet files as tables, a few rows at a time."""

from collections.abc import Iterator
from typing import IO

import narwhals as nw

from streamsift.data.batches import TableBatch
from streamsift.errors import InputError, needs_extra, printable
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.frames import table_of

with needs_extra("arrow", "Reading Parquet"):
    import pyarrow as pa
    import pyarrow.parquet as pq


class ParquetFile:
    """Reads a Parquet file into tables."""

    def __init__(self, stream: IO[bytes], fields: ExpectedFields) -> None:
        try:
            # With a buffer, a large row group is not read into memory whole.
            self._file = pq.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None
        self._columns = [name for name in self._file.schema_arrow.names if not name.startswith("__index_level_")]
        self._names = fields.names_for(self._columns)
        fields.check(self._names)
        self._rows_read = 0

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

    def _table(self, rows: pa.Table) -> TableBatch:
        table = table_of(nw.from_native(rows.rename_columns(self._names), eager_only=True), self._rows_read + 1)
        self._rows_read += len(rows)
        return table


def _damaged(error: Exception) -> InputError:
    return InputError(f"The Parquet file is damaged or cut off ({printable(str(error))}). Copy or export it again.")
