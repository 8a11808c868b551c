"""Rows laid out for the compiled fits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.rows import Rows


@dataclass(frozen=True)
class ColumnMajorData:
    """One column of the data in each row of an array, so that a model reads its own columns and no others."""

    columns: Matrix  # [1, features − centre], transposed
    targets: Matrix  # the outcomes, the weights and the offsets

    @classmethod
    def of(cls, rows: Rows, centre: Vector) -> Self:
        columns = np.ones((len(centre) + 1, len(rows)))
        np.subtract(rows.features.T, centre[:, None], out=columns[1:])
        return cls(columns, np.array([rows.outcome, rows.weights, rows.offsets], dtype=float))

    def __len__(self) -> int:
        return int(self.columns.shape[1])

    def followed_by(self, later: "ColumnMajorData") -> "ColumnMajorData":
        return ColumnMajorData(np.hstack([self.columns, later.columns]), np.hstack([self.targets, later.targets]))

    def reshaped(self, kept: Indices, added: int) -> "ColumnMajorData":
        return ColumnMajorData(np.pad(self.columns[np.append(0, kept + 1)], ((0, added), (0, 0))), self.targets)
