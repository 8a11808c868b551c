"""A batch as numbers."""

from dataclasses import dataclass

from streamsift.arrays import Matrix, Vector


@dataclass(frozen=True)
class Rows:
    """Finite values on the features' own scale, with no column for the intercept."""

    features: Matrix
    outcome: Vector
    weights: Vector  # frequency weights: above 0, and all 1 by default
    offsets: Vector  # added to the linear predictor; all 0 by default

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, which: slice) -> "Rows":
        return Rows(self.features[which], self.outcome[which], self.weights[which], self.offsets[which])
