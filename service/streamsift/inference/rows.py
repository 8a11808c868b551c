"""A batch as numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from streamsift.arrays import Hashes, Matrix, Vector


@dataclass(frozen=True)
class Rows:
    """Finite values on the features' own scale, with no column for the intercept."""

    features: Matrix
    outcome: Vector
    weights: Vector  # frequency weights: above 0, and all 1 by default
    offsets: Vector  # added to the linear predictor; all 0 by default
    # For each field by which events may be alike, a hash of each row's value; 0 where it has none.
    units: Mapping[str, Hashes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("features", "outcome", "weights", "offsets"):
            object.__setattr__(self, name, plain(getattr(self, name)))

    @cached_property
    def weight(self) -> float:
        return float(self.weights.sum())

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, which: slice) -> "Rows":
        units = {name: hashes[which] for name, hashes in self.units.items()}
        return Rows(self.features[which], self.outcome[which], self.weights[which], self.offsets[which], units)


def plain(values: Matrix) -> Matrix:
    """The one kind of array that the kernels are compiled for. It is a copy only if `values` is of another kind."""
    return values if values.flags.carray and values.dtype == np.float64 else np.array(values, np.float64, order="C")
