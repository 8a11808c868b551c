"""The coefficients that are published: `refit`, `threshold` or `average`."""

import numpy as np

from streamsift.arrays import Indices, Mask
from streamsift.inference.aliases import spanned
from streamsift.inference.averaging import average_refits
from streamsift.inference.methods.base import Estimate, InferenceContext
from streamsift.inference.quadratic import MapEstimate, Quadratic, with_intercept
from streamsift.inference.search.neighbours import ModelFit
from streamsift.inference.search.problem import ModelPosterior

MIN_TO_COMPLETE = 0.01


def estimate(
    kind: str, quadratic: Quadratic, full: MapEstimate, context: InferenceContext, posterior: ModelPosterior
) -> Estimate:
    """Estimate from a quadratic log-likelihood, whose mode over all the free columns is `full`."""
    mpm = posterior.inclusion >= 0.5
    if kind == "refit":
        places = refit_places(context, posterior)
        refit, mpm[places[1:] - 1] = quadratic.map_estimate(context.precision, places), True
        return Estimate(refit.mode, refit.std_errors(), mpm, full, quadratic, context.precision)
    if kind == "average":
        means, errors = average_refits(quadratic, context.precision, posterior.models, posterior.weights)
        return Estimate(means, errors, mpm | (errors[1:] > 0), full, quadratic, context.precision)
    # The paper zeroes coefficients on the original scale, so the intercept on that scale must stay as it is.
    retained = np.append(True, mpm)
    thresholded = full.mode * retained
    thresholded[0] -= context.centre[~mpm] @ full.mode[1:][~mpm]
    return Estimate(thresholded, full.std_errors() * retained, mpm, full, quadratic, context.precision)


def refit_places(context: InferenceContext, posterior: ModelPosterior) -> Indices:
    """The coefficients of the median probability model.

    It can hold a whole set of dummies although no single model does. The least probable then becomes the reference.
    With terms, it is completed by the columns that it needs.
    """
    mpm = (_completed(posterior) if context.terms else posterior.inclusion >= 0.5).nonzero()[0]
    if context.moments.are_independent(mpm):
        return with_intercept(mpm)
    ranked = mpm[np.argsort(-posterior.inclusion[mpm], kind="stable")]
    return with_intercept(np.sort(ranked[~spanned(context.moments, ranked)]))


def _completed(posterior: ModelPosterior) -> Mask:
    """The median probability model, and each column that then raises its posterior probability, the best first.

    Neighbouring cuts and other near-copies share their probability, so that none of them may reach one half.
    """
    model, problem = posterior.inclusion >= 0.5, posterior.problem
    while problem is not None and len(others := np.flatnonzero(~model & (posterior.inclusion >= MIN_TO_COMPLETE))):
        fit = ModelFit(problem, model)
        scores = fit.scores_with_each(others)
        if not scores.max() > fit.score():
            break
        model = model | (problem.space.unit_of == problem.space.unit_of[others[scores.argmax()]])
    return np.asarray(model)
