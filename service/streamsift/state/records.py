"""Dataclasses of arrays and numbers as JSON, with the arrays' bytes kept apart."""

from dataclasses import fields, is_dataclass
from functools import cache, lru_cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Symmetric

# Little-endian on every machine. Nothing else is read, so a state can never hold objects.
TYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}


class Sections:
    """The byte strings that follow the header, which refers to each by its number."""

    def __init__(self, parts: list[bytes | memoryview] | None = None) -> None:
        self.parts = parts or []

    def add(self, part: bytes | memoryview) -> int:
        self.parts.append(part)
        return len(self.parts) - 1

    def write(self, value: Any, hint: Any = None) -> Any:
        if isinstance(value, np.ndarray):
            return self._write_array(value, packed=hint == Symmetric)
        if is_dataclass(value):
            record: type = type(value)
            return {name: self.write(getattr(value, name), inner) for name, inner in _hints(record).items()}
        return value.item() if isinstance(value, np.generic) else value

    def read(self, stored: Any, hint: Any, **known: type) -> Any:
        """`known` gives the types of those fields whose hints do not."""
        if isinstance(stored, dict) and isinstance(hint, type) and is_dataclass(hint):
            return hint(**{name: self.read(stored[name], inner) for name, inner in (_hints(hint) | known).items()})
        return self._read_array(stored) if isinstance(stored, dict) else stored

    def _write_array(self, array: NDArray[Any], packed: bool) -> dict[str, Any]:
        values = array
        if packed:
            side = array.shape[-1]
            values = array.reshape(*array.shape[:-2], side * side).take(_triangle(side)[0], axis=-1)
        section = self.add(values.astype(TYPES[array.dtype.kind], copy=False).tobytes())
        return {"section": section, "type": array.dtype.kind, "shape": array.shape, "triangle": packed}

    def _read_array(self, stored: dict[str, Any]) -> NDArray[Any]:
        values, shape = np.frombuffer(self.parts[stored["section"]], TYPES[stored["type"]]), stored["shape"]
        if not stored["triangle"]:
            return values.reshape(shape).copy()
        lower, mirror = _triangle(shape[-1])
        return values.reshape(*shape[:-2], len(lower)).take(mirror, axis=-1)


@cache
def _hints(record: Any) -> dict[str, Any]:
    """Each field's type, without its `| None`."""
    hints = get_type_hints(record, include_extras=True)
    return {field.name: _required(hints[field.name]) for field in fields(record)}


def _required(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        return next(option for option in get_args(hint) if option is not NoneType)
    return hint


@lru_cache(maxsize=3)
def _triangle(side: int) -> tuple[Indices, Indices]:
    """Where a square matrix has its lower triangle, and where that triangle has each of the matrix's cells."""
    rows, columns = np.tril_indices(side)
    mirror = np.empty((side, side), dtype=np.int64)
    mirror[rows, columns] = mirror[columns, rows] = np.arange(len(rows))
    return rows * side + columns, mirror
