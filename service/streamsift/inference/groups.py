"""The fit in which the first column of each group stands for the whole group."""

from collections.abc import Sequence

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.aliases import spanned
from streamsift.inference.learner import InferenceResult
from streamsift.inference.moments import Moments
from streamsift.inference.newton import find_mode
from streamsift.inference.quadratic import MapEstimate, Quadratic, with_intercept


def refit_with_groups(inferred: InferenceResult, groups: Sequence[Indices]) -> tuple[Indices, MapEstimate] | None:
    """Fit the median probability model, with each group's first column in place of that group's members.

    Returns the places of the fitted coefficients, the intercept's first, and the fit. None for the baselines.
    """
    estimate = inferred.estimate
    likelihood, precision = estimate.likelihood, estimate.precision
    if likelihood is None or precision is None:
        return None
    places = _refit_places(inferred, groups)
    if len(groups) and estimate.expandable is not None:
        # The published fit may lack a strong driver, and an expansion there is far off.
        start = likelihood.map_estimate(precision, places).mode
        mode, _ = find_mode([estimate.expandable], precision, places, start)
        likelihood = Quadratic.expanding(estimate.expandable, mode)
    return places, likelihood.map_estimate(precision, places)


def group_coefficients(inferred: InferenceResult, groups: Sequence[Indices]) -> list[tuple[float, float] | None]:
    """Each group's coefficient and standard error, which allows for dependent events.

    None for the baselines, and for a group whose first column the earlier groups' determine.
    """
    estimate, refit = inferred.estimate, refit_with_groups(inferred, groups)
    if refit is None or estimate.likelihood is None or estimate.precision is None:
        return [None] * len(groups)
    (places, fit), dispersion = refit, estimate.dispersion
    if dispersion != 1.0:
        # A Gaussian outcome's published residual variance may hold what the groups explain.
        dispersion = _residual_variance(inferred.analysis.context.moments, places[1:] - 1, fit.mode[places[1:]])
        fit = estimate.likelihood.scaled(estimate.dispersion / dispersion).map_estimate(estimate.precision, places)
    errors = fit.std_errors()
    if inferred.correction and inferred.correction.adjusts:
        errors *= np.sqrt(inferred.correction.design_effects(fit, dispersion))
    firsts = (group[0] + 1 for group in groups)
    return [(float(fit.mode[first]), float(errors[first])) if first in places else None for first in firsts]


def _refit_places(inferred: InferenceResult, groups: Sequence[Indices]) -> Indices:
    inclusion, context = inferred.posterior.inclusion, inferred.analysis.context
    firsts, chosen = np.array([group[0] for group in groups], dtype=np.int64), inclusion >= 0.5
    if len(groups):
        # Levels that enter and leave together do so here too.
        unit_of = context.space.unit_of
        chosen &= ~np.isin(unit_of, unit_of[np.concatenate(groups)])
        chosen |= np.isin(unit_of, unit_of[firsts])
        chosen[firsts] = False
    others = np.flatnonzero(chosen)
    ranked = np.concatenate([firsts, others[np.argsort(-inclusion[others], kind="stable")]])
    return with_intercept(np.sort(ranked[~spanned(context.moments, ranked)]))


def _residual_variance(moments: Moments, columns: Indices, slopes: Vector) -> float:
    """RSS / (n − k − 1) at these slopes."""
    places, contrast = np.append(columns, -1), np.append(slopes, -1.0)
    rss = contrast @ moments.cross_products[np.ix_(places, places)] @ contrast
    return float(max(rss, moments.cross_products[-1, -1] * 1e-14) / max(moments.weight - len(columns) - 1, 1.0))
