"""The models that a search ranges over, and their prior."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln

from streamsift.arrays import Indices, Vector

FORCED = -1
EXCLUDED = -2

Value = TypeVar("Value", np.bool_, np.float64)


@dataclass(frozen=True)
class ModelSpace:
    """A model holds the forced columns and some free units. A unit is a column, or several that move together.

    The log prior of a model with m units is `size_log_prior[m]` plus the sum of those units' `log_odds`.
    """

    unit_of: Indices  # for each column: its unit, from 0, or FORCED, or EXCLUDED
    log_odds: Vector  # for each unit
    size_log_prior: Vector  # for 0, 1, … units; -inf above the largest size allowed

    @property
    def n_units(self) -> int:
        return len(self.log_odds)

    def favouring(self, log_odds: Vector) -> "ModelSpace":
        """With each free column's number added to its unit's log odds."""
        free = self.unit_of >= 0
        return replace(self, log_odds=self.log_odds + np.bincount(self.unit_of[free], log_odds[free], self.n_units))

    def by_column(self, values: NDArray[Value]) -> NDArray[Value]:
        """From a value for each unit, along the last axis. An excluded column gets 0, and a forced one 1."""
        extended = np.zeros((*values.shape[:-1], self.n_units + 2), values.dtype)
        extended[..., :-2], extended[..., FORCED] = values, 1
        return extended.take(self.unit_of, axis=-1)


def size_log_prior(n_units: int, beta: tuple[float, float] | None, max_size: int | None) -> Vector:
    """Flat, or the beta-binomial's B(a + m, b + p − m); cut off above `max_size`."""
    sizes = np.arange(n_units + 1)
    log_prior = np.zeros(n_units + 1) if beta is None else betaln(beta[0] + sizes, beta[1] + n_units - sizes)
    return log_prior if max_size is None else np.where(sizes <= max_size, log_prior, -np.inf)
