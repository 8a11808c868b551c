"""Rows are paired by position, so the pandas indexes of X and of the values beside it must not say otherwise."""

import warnings
from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np

from streamsift.errors import InputError, quoted


def check_same_order(X: Any, beside: dict[str, Any], stacklevel: int) -> None:
    """Refuse indexes that share labels in another order.

    They are not aligned: a series that was made from an array has an index too, and there position is right.
    """
    parts = {f"X[{quoted(name)}]": column for name, column in X.items()} if isinstance(X, Mapping) else {"X": X}
    indexes = [(name, index) for name, part in (parts | beside).items() if (index := _index(part)) is not None]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) != len(first) or index.equals(first) or set(index).isdisjoint(first):
            continue
        if list(index) == list(first):  # `equals` also compares some types
            continue
        cure = f"To pair them by index, pass {name}.loc[{first_name}.index]; by position, {name}.to_numpy()."
        if not (index.is_monotonic_increasing and first.is_monotonic_increasing):
            raise InputError(f"The index of {name} is in another order than that of {first_name}. {cure}")
        if not (_is_reset(index) or _is_reset(first)):
            warnings.warn(
                f"The index of {name} differs from that of {first_name}, and rows are paired by position. {cure}",
                stacklevel=stacklevel,
            )


def _index(part: Any) -> Any:
    is_pandas = nw.dependencies.is_pandas_like_dataframe(part) or nw.dependencies.is_pandas_like_series(part)
    return part.index if is_pandas else None


def _is_reset(index: Any) -> bool:
    return np.array_equal(index, np.arange(len(index)))
