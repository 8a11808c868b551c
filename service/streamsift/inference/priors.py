"""The priors: over the models, and over the coefficients."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.moments import Moments
from streamsift.inference.search.space import EXCLUDED, FORCED, ModelSpace, size_log_prior

# Wide enough to move no real estimate; it keeps the intercept finite while only one class has been seen.
INTERCEPT_SCALE = 100.0
# The spread of a 0/1 column counts as at least this. Under a wider prior the first rows of a rare level are fitted
# so perfectly that they leave no information behind.
MIN_BINARY_SPREAD = 0.1
# The prior scale of a step or a pair. It was chosen for looking large, so it is shrunk more.
SCREENED_SCALE = 0.5
# With no prior, this much for each event keeps the fit finite under separation or collinearity.
MIN_PRECISION_PER_EVENT = 1e-11


@dataclass(frozen=True)
class TermPriors:
    """What a model with terms adds to the priors, for each column."""

    screened: Mask  # a step or a pair
    calendar: Mask
    sets: Indices  # the same number, from 0, for one field's levels, tags or hours; -1 for any other column

    def log_odds(self, free: Mask, best: Mask | None) -> Vector:
        """A beta-binomial prior within each set, so that a field does not win by its number of columns.

        Given k others of the set's m columns in the last best model, a column's odds are (k + 1) / (m − k).
        """
        members = free & (self.sets >= 0)
        sets, held = self.sets[members], np.zeros(members.sum()) if best is None else best[members] * 1.0
        others, log_odds = np.bincount(sets, held)[sets] - held, np.zeros(len(free))
        log_odds[members] = np.minimum(np.log((others + 1) / (np.bincount(sets)[sets] - others)), 0.0)
        return log_odds


@dataclass(frozen=True)
class ColumnPriors:
    """For each column: whether it is masked or forced, its group, and its prior odds of inclusion."""

    masked: Mask
    forced: Mask
    groups: Indices  # columns with the same number enter and leave together
    log_odds: Vector  # of inclusion, before the data
    terms: TermPriors | None = None  # None unless the settings offer terms

    @cached_property
    def last_space(self) -> dict[Hashable, tuple[ModelSpace, Indices, Indices]]:
        """Where the learner keeps what it last derived from these priors. Most batches would derive the same."""
        return {}


@dataclass(frozen=True)
class Prior:
    """The normal prior on the coefficients, and the prior on a model's size."""

    scale: float  # of a coefficient, per standard deviation of its column
    beta: tuple[float, float] | None  # the beta-binomial prior's parameters
    max_size: int | None

    def precision(self, moments: Moments, terms: TermPriors | None = None) -> Vector:
        """Of the intercept and then of each column. It is set afresh each batch, and is never stored."""
        lowest, highest = moments.lowest[:-1], moments.highest[:-1]
        floor = 1e-6 * (highest - lowest)
        if np.count_nonzero(is_zero := lowest == 0):
            floor[is_zero & (highest == 1)] = MIN_BINARY_SPREAD
        variances = np.maximum(moments.variances[:-1], floor * floor)
        variances[variances < 1e-290] = 1.0
        least = MIN_PRECISION_PER_EVENT * moments.weight
        intercept = INTERCEPT_SCALE**-2 if self.scale < np.inf else least
        precision = variances * max(self.scale**-2, least)
        if terms is not None and self.scale > SCREENED_SCALE:
            precision[terms.screened] = variances[terms.screened] / SCREENED_SCALE**2
        return np.concatenate(([intercept], precision))

    def space(self, priors: ColumnPriors, excluded: Mask, best: Mask | None = None) -> ModelSpace:
        """The prior is over the free columns only: neither forced nor excluded ones count towards a model's size."""
        unit_of = np.where(excluded, EXCLUDED, FORCED)
        free = np.flatnonzero(~excluded & ~priors.forced)
        groups = priors.groups[free]
        if (groups == free).all():
            firsts = unit_of[free] = np.arange(len(free))
        else:
            _, firsts, unit_of[free] = np.unique(groups, return_index=True, return_inverse=True)
        log_odds = priors.log_odds
        if priors.terms is not None:
            log_odds = log_odds + priors.terms.log_odds(unit_of >= 0, best)
        return ModelSpace(unit_of, log_odds[free[firsts]], size_log_prior(len(firsts), self.beta, self.max_size))
