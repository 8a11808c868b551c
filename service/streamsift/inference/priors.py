"""The priors: over the models, and over the coefficients."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.moments import Moments
from streamsift.inference.search.space import EXCLUDED, FORCED, ModelSpace, size_log_prior

# Wide enough to move no real estimate; it keeps the intercept finite while only one class has been seen.
INTERCEPT_SCALE = 100.0
# The spread of a 0/1 column counts as at least this. Under a wider prior the first rows of a rare level are fitted
# so perfectly that they leave no information behind.
MIN_BINARY_SPREAD = 0.1
# With no prior, this much for each event keeps the fit finite under separation or collinearity.
MIN_PRECISION_PER_EVENT = 1e-11


@dataclass(frozen=True)
class ColumnPriors:
    """For each column: whether it is masked or forced, its group, and its prior odds of inclusion."""

    masked: Mask
    forced: Mask
    groups: Indices  # columns with the same number enter and leave together
    log_odds: Vector  # of inclusion, before the data


@dataclass(frozen=True)
class Prior:
    """The normal prior on the coefficients, and the prior on a model's size."""

    scale: float  # of a coefficient, per standard deviation of its column
    beta: tuple[float, float] | None  # the beta-binomial prior's parameters
    max_size: int | None

    def precision(self, moments: Moments) -> Vector:
        """Of the intercept and then of each column. It is set afresh each batch, and is never stored."""
        lowest, highest = moments.lowest[:-1], moments.highest[:-1]
        floor = np.where((lowest == 0) & (highest == 1), MIN_BINARY_SPREAD, 1e-6 * (highest - lowest))
        variances = np.maximum(moments.variances[:-1], floor**2)
        variances[variances < 1e-290] = 1.0
        least = MIN_PRECISION_PER_EVENT * moments.weight
        intercept = INTERCEPT_SCALE**-2 if np.isfinite(self.scale) else least
        return np.append(intercept, variances * max(self.scale**-2, least))

    def space(self, priors: ColumnPriors, excluded: Mask) -> ModelSpace:
        """The prior is over the free columns only: neither forced nor excluded ones count towards a model's size."""
        unit_of = np.where(excluded, EXCLUDED, FORCED)
        free = np.flatnonzero(~excluded & ~priors.forced)
        groups = priors.groups[free]
        if (groups == free).all():
            firsts = unit_of[free] = np.arange(len(free))
        else:
            _, firsts, unit_of[free] = np.unique(groups, return_index=True, return_inverse=True)
        return ModelSpace(unit_of, priors.log_odds[free[firsts]], size_log_prior(len(firsts), self.beta, self.max_size))
