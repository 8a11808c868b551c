"""The design effects of a method's estimate, and its standard errors corrected by them."""

from dataclasses import replace

import numpy as np

from streamsift.arrays import Vector
from streamsift.inference.dependence.correction import Correction
from streamsift.inference.methods.base import Estimate
from streamsift.inference.quadratic import with_intercept


def with_robust_errors(estimate: Estimate, correction: Correction | None, thresholded: bool) -> tuple[Estimate, Vector]:
    """A column's design effect is that in the published fit if it is corrected, and else that in the full model."""
    likelihood, precision, full = estimate.likelihood, estimate.precision, estimate.full
    if correction is None or not correction.findings or likelihood is None or precision is None or full is None:
        return estimate, np.ones(len(estimate.coefficients))
    if estimate.dispersion != 1.0:  # Its factor is that of the sum of squares.
        full = likelihood.map_estimate(precision, full.free)
    effects = correction.design_effects(full, estimate.dispersion)
    if not correction.adjusts:
        return estimate, effects
    if not thresholded:
        places = with_intercept(np.flatnonzero(estimate.std_errors[1:]))
        refit = likelihood.map_estimate(precision, places)
        effects[places] = correction.design_effects(refit, estimate.dispersion)[places]
    return replace(estimate, std_errors=estimate.std_errors * np.sqrt(effects)), effects
