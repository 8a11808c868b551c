"""Groups: sets of correlated columns of which the model surely holds one, though the data cannot say which."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices
from streamsift.inference.aliases import spanned
from streamsift.inference.learner import InferenceResult
from streamsift.inference.quadratic import MapEstimate, with_intercept

COVERAGE = 0.95
MIN_CORRELATION = 0.5


@dataclass(frozen=True)
class CredibleSet:
    """Columns, the most probable first, and the probability that the model holds at least one of them."""

    columns: Indices
    probability: float


def credible_sets(inferred: InferenceResult) -> list[CredibleSet]:
    posterior, products = inferred.posterior, inferred.analysis.context.moments.cross_products
    unsure = np.flatnonzero((posterior.inclusion > 0.01) & (posterior.inclusion < COVERAGE))
    unsure = unsure[np.argsort(-posterior.inclusion[unsure], kind="stable")]
    spreads = np.sqrt(products.diagonal()[unsure])
    linked = np.abs(products[np.ix_(unsure, unsure)]) >= MIN_CORRELATION * np.outer(spreads, spreads)
    found, free = [], np.ones(len(unsure), dtype=bool)
    for first in np.flatnonzero(linked.sum(axis=1) > 1):
        members, allowed = [], free & linked[first] & free[first]
        while allowed.any():
            members.append(int(allowed.argmax()))
            allowed &= linked[members[-1]]
            allowed[members[-1]] = False
            probability = float(posterior.weights @ posterior.models[:, unsure[members]].any(axis=1))
            if probability >= COVERAGE and len(members) > 1:
                found.append(CredibleSet(unsure[members], min(probability, 1.0)))
                free[members] = False
                break
    return found


def refit_with_groups(inferred: InferenceResult, groups: Sequence[Indices]) -> tuple[Indices, MapEstimate] | None:
    """Fit the median probability model, with each group's first column in place of that group's members.

    Returns the places of the fitted coefficients, the intercept's first, and the fit. None for the baselines.
    """
    likelihood, precision = inferred.estimate.likelihood, inferred.estimate.precision
    if likelihood is None or precision is None:
        return None
    inclusion = inferred.posterior.inclusion
    alone = inclusion >= 0.5
    for group in groups:
        alone[group] = False
    others = np.flatnonzero(alone)
    firsts = np.array([group[0] for group in groups], dtype=np.int64)
    ranked = np.concatenate([firsts, others[np.argsort(-inclusion[others], kind="stable")]])
    places = with_intercept(np.sort(ranked[~spanned(inferred.analysis.context.moments, ranked)]))
    return places, likelihood.map_estimate(precision, places)
