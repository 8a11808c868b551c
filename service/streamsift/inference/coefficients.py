"""The coefficients that are published: `refit`, `threshold` or `average`."""

import numpy as np

from streamsift.inference.aliases import spanned
from streamsift.inference.arrays import Indices
from streamsift.inference.averaging import average_refits
from streamsift.inference.methods.base import Context, Estimate
from streamsift.inference.quadratic import Peak, Quadratic, with_intercept
from streamsift.inference.search.problem import Findings


def estimate(kind: str, quadratic: Quadratic, full: Peak, context: Context, findings: Findings) -> Estimate:
    """Estimate from a quadratic log-likelihood, whose peak over all the free columns is `full`."""
    mpm = findings.inclusion >= 0.5
    if kind == "refit":
        peak = quadratic.peak(context.precision, refit_places(context, findings))
        return Estimate(peak.mode, peak.std_errors(), mpm, full)
    if kind == "average":
        means, errors = average_refits(quadratic, context.precision, findings.models, findings.weights)
        return Estimate(means, errors, mpm | (errors[1:] > 0), full)
    # The paper zeroes coefficients on the original scale, so the intercept on that scale must stay as it is.
    stays = np.append(True, mpm)
    thresholded = full.mode * stays
    thresholded[0] -= context.centre[~mpm] @ full.mode[1:][~mpm]
    return Estimate(thresholded, full.std_errors() * stays, mpm, full)


def refit_places(context: Context, findings: Findings) -> Indices:
    """The coefficients of the median probability model.

    It can hold a whole set of dummies although no single model does. The least probable then becomes the reference.
    """
    mpm = np.flatnonzero(findings.inclusion >= 0.5)
    ranked = mpm[np.argsort(-findings.inclusion[mpm], kind="stable")]
    return with_intercept(np.sort(ranked[~spanned(context.moments, ranked)]))
