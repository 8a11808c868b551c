"""The kinds of stored value. Each turns a value into JSON for the header, and may add a section of bytes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import NoneType
from typing import Any, Protocol, get_args, get_type_hints

import msgspec
import numpy as np

from streamsift.arrays import Indices

Sections = list[bytes | memoryview]  # they follow the header, which refers to each by its number

# Little-endian on every machine. Nothing else is read, so a state can never hold objects.
ARRAY_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}


class StoredForm(Protocol):
    """How one kind of value is written and read."""

    def write(self, value: Any, sections: Sections) -> Any: ...

    def read(self, stored: Any, sections: Sections) -> Any: ...


@dataclass(frozen=True)
class JsonForm:
    """A value that stands in the header itself. `convert` restores what JSON loses, such as a tuple."""

    convert: Callable[[Any], Any] = lambda stored: stored

    def write(self, value: Any, sections: Sections) -> Any:
        return value.item() if isinstance(value, np.generic) else value

    def read(self, stored: Any, sections: Sections) -> Any:
        return self.convert(stored)


@dataclass(frozen=True)
class SectionForm:
    """A value with an encoding of its own, which takes a section."""

    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Any]

    def write(self, value: Any, sections: Sections) -> int:
        sections.append(self.pack(value))
        return len(sections) - 1

    def read(self, stored: int, sections: Sections) -> Any:
        return self.unpack(bytes(sections[stored]))


@dataclass(frozen=True)
class ArrayForm:
    """A NumPy array. Of one that is symmetric in its last two axes, only the lower triangle is stored."""

    symmetric: bool = False

    def write(self, value: Any, sections: Sections) -> dict[str, Any]:
        values, kind = value, value.dtype.kind
        if self.symmetric:
            side = value.shape[-1]
            values = value.reshape(*value.shape[:-2], side * side).take(_triangle(side)[0], axis=-1)
        # A view, since the sections are copied once more when they are joined.
        sections.append(values.astype(ARRAY_TYPES[kind], copy=False).ravel().view(np.uint8).data)
        return {"section": len(sections) - 1, "type": kind, "shape": value.shape, "triangle": self.symmetric}

    def read(self, stored: dict[str, Any], sections: Sections) -> Any:
        values, shape = np.frombuffer(sections[stored["section"]], ARRAY_TYPES[stored["type"]]), stored["shape"]
        if not stored["triangle"]:
            return values.reshape(shape).copy()
        # The shape is checked first, so that a damaged one cannot ask for a huge index.
        triangles = values.reshape(*shape[:-2], shape[-1] * (shape[-1] + 1) // 2)
        return triangles.take(_triangle(shape[-1])[1], axis=-1)


@dataclass(frozen=True)
class MappingForm:
    """A dictionary with text keys, whose values share one form."""

    values: StoredForm

    def write(self, value: dict[str, Any], sections: Sections) -> dict[str, Any]:
        return {key: self.values.write(each, sections) for key, each in value.items()}

    def read(self, stored: dict[str, Any], sections: Sections) -> dict[str, Any]:
        return {key: self.values.read(each, sections) for key, each in stored.items()}


class RecordForm:
    """An instance of a class, as a JSON object. Each keyword is an attribute, with its stored name and its form.

    An attribute that is None is stored as null. One that the object lacks is read as None, if it may be None.
    """

    def __init__(self, record_type: type, /, **attributes: tuple[str, StoredForm]) -> None:
        self.record_type, self.attributes = record_type, attributes

    def write(self, value: Any, sections: Sections) -> dict[str, Any]:
        return {
            name: None if (part := getattr(value, attribute)) is None else form.write(part, sections)
            for attribute, (name, form) in self.attributes.items()
        }

    def read(self, stored: dict[str, Any], sections: Sections) -> Any:
        parts = {
            attribute: None if stored.get(name) is None else form.read(stored[name], sections)
            for attribute, (name, form) in self.attributes.items()
        }
        for attribute, hint in self._hints.items():
            if parts[attribute] is None and NoneType not in get_args(hint):
                raise ValueError(f"{attribute} is null")
            if isinstance(self.attributes[attribute][1], JsonForm):
                msgspec.convert(parts[attribute], hint)
        return self.record_type(**parts)

    @cached_property
    def _hints(self) -> dict[str, Any]:
        """The declared types, which a stored value must have."""
        hints = get_type_hints(self.record_type)
        return {attribute: hints[attribute] for attribute in self.attributes}


@lru_cache(maxsize=6)
def _triangle(side: int) -> tuple[Indices, Indices]:
    """Where a square matrix has its lower triangle, and where that triangle has each of the matrix's cells."""
    rows, columns = np.tril_indices(side)
    mirror = np.empty((side, side), dtype=np.int64)
    mirror[rows, columns] = mirror[columns, rows] = np.arange(len(rows))
    return rows * side + columns, mirror
