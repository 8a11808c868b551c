"""A batch as numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, which: slice) -> "Rows":
        units = {name: hashes[which] for name, hashes in self.units.items()}
        return Rows(self.features[which], self.outcome[which], self.weights[which], self.offsets[which], units)
