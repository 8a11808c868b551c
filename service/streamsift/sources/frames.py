"""Arrays, data frames and lists of events, as the batch that the same rows would make as JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from streamsift.data.batches import Origin, TableBatch
from streamsift.data.field_names import check_distinct, covers, suggestion
from streamsift.data.json_values import json_scalar
from streamsift.data.values import MAX_EXACT_INTEGER
from streamsift.decoding.envelopes import may_be_envelope
from streamsift.errors import InputError, quoted
from streamsift.settings.model import key_hint
from streamsift.sources.array_order import ArrayOrder
from streamsift.sources.unit_checks import has_unit

Values = NDArray[np.float64] | list[Any]


def batch_to_learn(
    X: Any,
    y: Any,
    *,
    label: str | None,
    features: list[str] | None,
    extra: Mapping[str, Any],
    may_lack_label: bool = False,
) -> TableBatch:
    """X with the outcome and the `extra` columns beside it. y may be None where X holds the label.

    With `may_lack_label`, no event needs to have it. A table still needs the column, unless `label` is None.
    """
    rows = _rectangle(X, len(features or ()))
    table = _from_array(rows, _names_to_learn(rows, features)) if isinstance(rows, np.ndarray) else table_of(rows)
    is_optional = may_lack_label and _is_events(X)
    if label is None:
        return with_columns(table, extra)
    if y is None and not covers(table.order, label) and len(table) and not is_optional and is_flat(table):
        raise InputError(f"X has no column {quoted(label)}. Pass the outcome as y, or name its column with label=.")
    if y is not None:
        table = _with_column(table, label, _vector(y, "y", len(table)))
    return with_columns(table, extra)


def table_of_records(records: Any, name: str) -> TableBatch:
    """A data frame or a list of dictionaries, which was passed under this name."""
    if isinstance(records, list | tuple) and not records:
        return table_of({})
    is_named = _is_events(records) or isinstance(records, Mapping) or hasattr(records, "columns")
    if isinstance(rows := _rectangle(records, 0) if is_named else np.empty(0), np.ndarray):
        raise InputError(f"{name} must be a data frame with named columns, or a list of dicts.")
    return table_of(rows)


def check_unit(X: Any, table: TableBatch, unit: str) -> None:
    """Refuse a table that has no column for the unit. A list of events may lack it, as a stream may."""
    if len(table) and not _is_events(X) and not has_unit(table.order, unit) and is_flat(table):
        cure = suggestion(unit, table.order) or " Add it, or pass its values as units=."
        raise InputError(f"X has no column {quoted(unit)}, which is the unit.{cure}{key_hint(unit)}")


def is_flat(table: TableBatch) -> bool:
    """Whether the columns are all the fields there are: no envelope, nested value or JSON text can hold more."""
    return not may_be_envelope(table.order) and not any(
        isinstance(cell, dict | list) or (isinstance(cell, str) and cell.lstrip().startswith(("{", "[")))
        for cells in table.others.values()
        for cell in cells
    )


def with_columns(table: TableBatch, columns: Mapping[str, Any]) -> TableBatch:
    """The table with more columns, such as weights. One that is None is left out."""
    for name, values in columns.items():
        if values is not None:
            table = _with_column(table, name, _vector(values, quoted(name), len(table)))
    return table


def batch_to_predict(
    X: Any, columns: list[str], features: list[str] | None = None, is_shortened: bool = False
) -> TableBatch:
    """X with named columns. The other arguments come from the update, and name the columns of a bare array."""
    order = ArrayOrder(columns, features, is_shortened)
    rows = _rectangle(X, order.width)
    return _from_array(rows, order.names(rows.shape[1])) if isinstance(rows, np.ndarray) else table_of(rows)


def table_of(rows: "nw.DataFrame[Any] | Mapping[Any, Any]", first_row: int = 1) -> TableBatch:
    """A data frame, or columns by name."""
    if isinstance(rows, Mapping):
        size = len(next(iter(rows.values()), ()))
        columns = [_vector(values, f"The column {quoted(name)}", size) for name, values in rows.items()]
        return _assemble(_distinct(rows), columns, size, first_row)
    table = _assemble(_distinct(rows.columns), [_series(each) for each in rows.iter_columns()], len(rows), first_row)
    codes = [str(name) for name, dtype in rows.schema.items() if dtype in (nw.Categorical, nw.Enum)]
    return replace(table, categorical=frozenset(codes))


def _json_value(value: Any) -> Any:
    """A cell, which may be nested, as JSON would hold it. Every kind of missing value becomes None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if type(value) is float:
        return value if value == value else None
    if isinstance(value, Mapping):
        return {str(key): _json_value(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray) and value is not np.ma.masked:
        return [_json_value(inner) for inner in value]
    if isinstance(value, set | frozenset):
        return sorted(map(_json_value, value), key=repr)
    scalar = json_scalar(value, bytes_as="text")
    return scalar if scalar == scalar else None


def _is_events(X: Any) -> bool:
    """Whether X is one event or a list of them, and not a table."""
    if isinstance(X, Mapping):
        return not all(hasattr(values, "__len__") and not isinstance(values, str | Mapping) for values in X.values())
    return isinstance(X, list | tuple) and bool(X) and all(isinstance(row, Mapping) for row in X)


def _rectangle(X: Any, width: int) -> "NDArray[Any] | nw.DataFrame[Any] | Mapping[Any, Any]":
    """X as a matrix without names, a data frame, or columns by name. `width` is the expected one, or 0."""
    if isinstance(X, Mapping):
        return {name: [value] for name, value in X.items()} if _is_events(X) else X
    if _is_events(X):
        names = dict.fromkeys(name for row in X for name in row)
        return {name: [row.get(name) for row in X] for name in names}
    if isinstance(X, np.ndarray) and X.dtype.names:
        return {name: X[name] for name in X.dtype.names}
    try:
        frame = X if isinstance(X, np.ndarray) else nw.from_native(X, pass_through=True)
    except nw.exceptions.DuplicateError:
        _distinct(getattr(X, "column_names", X.columns))
        raise
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    # pandas numbers the columns of a frame that was made from a bare array.
    if isinstance(frame, nw.DataFrame) and list[Any](frame.columns) != list(range(len(frame.columns))):
        return frame
    return _matrix(X, width)


def _matrix(X: Any, width: int) -> NDArray[Any]:
    rows = _array(X.toarray() if hasattr(X, "toarray") else X)
    if rows.ndim == 1 and width in (1, len(rows)) and not any(isinstance(row, Sequence | Mapping) for row in rows[:1]):
        return rows.reshape(-1, width)
    if rows.shape == (0,):
        return rows.reshape(0, width)
    if rows.ndim != 2:
        raise InputError(
            f"X must be a data frame, a list of dicts, or an array of equally long rows, not a {type(X).__name__} "
            f"of shape {rows.shape}. For one feature, pass X.reshape(-1, 1); for one row, X.reshape(1, -1)."
        )
    return rows


def _array(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    # As objects, or NumPy would turn the numbers of a list that also holds text into text.
    return np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)


def _names_to_learn(rows: NDArray[Any], features: list[str] | None) -> list[str]:
    if features is not None and len(features) != rows.shape[1]:
        raise InputError(f"X has {rows.shape[1]} columns, but features names {len(features)}. Give one name for each.")
    return _distinct(features) if features else [f"x{index}" for index in range(rows.shape[1])]


def _distinct(names: Iterable[Any]) -> list[str]:
    texts = [str(name) for name in names]
    check_distinct(texts)
    return texts


def _from_array(rows: NDArray[Any], names: list[str]) -> TableBatch:
    if rows.dtype.kind in "fiub" and not _has_long_integers(rows):
        return TableBatch(names, np.asarray(rows, dtype=np.float64), {}, names, lambda index: Origin(row=index + 1))
    return _assemble(names, [_values(column) for column in rows.T], len(rows), 1)


def _vector(values: Any, what: str, size: int) -> Values:
    """One value for each of `size` rows, from a list, an array, a series or a frame of one column."""
    native = (
        values
        if isinstance(values, np.ndarray | list)
        else nw.from_native(values, allow_series=True, pass_through=True)
    )
    if isinstance(native, nw.Series):
        column = _series(native)
    elif isinstance(native, list | tuple):
        column = _values(native)
    else:
        array = _array(values)
        if array.ndim == 0 or array.size != len(array):
            raise InputError(f"{what} has the shape {array.shape}. Give one value for each of the {size:,} rows of X.")
        column = _values(array.ravel())
    if len(column) != size:
        raise InputError(f"{what} has {len(column):,} values, but X has {size:,} rows. Give one value for each row.")
    return column


def _series(series: "nw.Series[Any]") -> Values:
    if series.dtype.is_integer() or series.dtype.is_float():
        numbers = np.asarray(series.to_numpy(), dtype=np.float64)
        # Long ids stay whole numbers, since floats would make neighbours equal.
        if series.dtype.is_float() or not (np.abs(numbers) >= MAX_EXACT_INTEGER).any():
            return numbers
    return _values(series.to_list())


def _values(column: NDArray[Any] | Sequence[Any]) -> Values:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu" and not _has_long_integers(column):
        return np.asarray(column, dtype=np.float64)
    if isinstance(column, np.ndarray) and column.dtype.kind == "c":
        raise InputError("Complex numbers cannot be features. Pass the real and imaginary parts as columns.")
    return [_json_value(value) for value in column]


def _has_long_integers(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "iu" and array.size > 0 and max(int(array.max()), -int(array.min())) >= MAX_EXACT_INTEGER


def _assemble(names: list[str], columns: list[Values], size: int, first_row: int) -> TableBatch:
    numeric = {name: each for name, each in zip(names, columns, strict=True) if isinstance(each, np.ndarray)}
    others = {name: each for name, each in zip(names, columns, strict=True) if isinstance(each, list)}
    numbers = np.column_stack(list(numeric.values())) if numeric else np.empty((size, 0))
    return TableBatch(list(numeric), numbers, others, names, lambda index: Origin(row=first_row + index))


def _with_column(table: TableBatch, name: str, values: Values) -> TableBatch:
    if name in table.order:
        present = table.others[name] if name in table.others else table.numbers[:, table.number_names.index(name)]
        if _json_value(present) != _json_value(values):
            raise InputError(f"X has a column {quoted(name)} that differs from the one passed beside it. Drop one.")
        return table
    order = [*table.order, name]
    if isinstance(values, list):
        return replace(table, others={**table.others, name: values}, order=order)
    numbers = np.column_stack([table.numbers, values])
    return replace(table, number_names=[*table.number_names, name], numbers=numbers, order=order)
