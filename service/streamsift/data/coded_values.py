"""A field's values as codes, so that what is computed from a value is computed once and not for each row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from streamsift.arrays import Indices
from streamsift.data.values import Scalar


@dataclass(frozen=True, eq=False)
class CodedValues(Sequence[Scalar]):
    """A sequence of values, each an index into `distinct`. That may hold a value twice, or one that is not used.

    >>> import numpy as np
    >>> list(CodedValues(np.array([1, 0, 1]), ["a", "b"]))
    ['b', 'a', 'b']
    """

    codes: Indices
    distinct: Sequence[Scalar]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, at: Any) -> Any:
        return CodedValues(self.codes[at], self.distinct) if isinstance(at, slice) else self.distinct[self.codes[at]]

    def __iter__(self) -> Iterator[Scalar]:
        return map(self.distinct.__getitem__, self.codes.tolist())
