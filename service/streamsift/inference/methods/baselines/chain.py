"""MC³ under the logistic BIC: flip one unit at random, refit, and accept by the ratio of the posteriors."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from streamsift.inference.arrays import Mask
from streamsift.inference.methods.base import Context, Estimate
from streamsift.inference.methods.baselines.design import Design
from streamsift.inference.methods.baselines.fitter import Fitter, columns_of, key_of
from streamsift.inference.methods.baselines.posterior import findings_of, units_of
from streamsift.inference.methods.baselines.quadratics import Quadratics
from streamsift.inference.search.problem import Effort, Findings
from streamsift.inference.search.space import EXCLUDED

# The chain is cut into this many stretches, whose spread gives the Monte Carlo error.
STRETCHES = 20
DRAWS_AT_ONCE = 4096


def run_mc3(
    design: Design, context: Context, effort: Effort, rng: np.random.Generator
) -> tuple[Quadratics, Findings, Estimate]:
    """The fits of the models visited after the burn-in, their shares of the visits, and the average over them."""
    units = _first_units(context)
    fitter = Fitter(design, context.precision, key_of(context.space.columns_of(units)))
    walk = islice(_walk(fitter, context, units, rng), effort.burn_in, None)
    lengths = np.diff(np.linspace(0, effort.iterations, STRETCHES + 1).astype(int))
    stretches = [Counter(islice(walk, length)) for length in lengths.tolist()]

    keys, n_columns = list(dict.fromkeys(key for stretch in stretches for key in stretch)), len(context.centre)
    models = np.array([columns_of(key, n_columns) for key in keys])
    visits = np.array([[stretch.get(key, 0) for key in keys] for stretch in stretches], dtype=float)
    shares = visits.sum(axis=0) / effort.iterations
    errors = (visits @ models / lengths[:, None]).std(axis=0, ddof=1) / math.sqrt(STRETCHES)

    fits = Quadratics.of(models, [fitter.fits[key] for key in keys])
    estimate = fits.modes(context.precision, context.space.unit_of != EXCLUDED).averaged(shares)
    return fits, findings_of(models, shares, errors, "mc3"), estimate


def _first_units(context: Context) -> Mask:
    """The last batch's best model, unless the settings have ruled it out since."""
    space = context.space
    if context.chains is not None and len(context.chains):
        units = units_of(space, context.chains[:1])[0]
        if np.isfinite(space.size_log_prior[units.sum()]):
            return np.asarray(units)
    return np.zeros(space.n_units, dtype=bool)


def _walk(fitter: Fitter, context: Context, units: Mask, rng: np.random.Generator) -> Iterator[int]:
    """The model after each iteration, for ever."""
    space = context.space
    current, size = key_of(space.columns_of(units)), int(units.sum())
    bits = [key_of(space.unit_of == unit) for unit in range(space.n_units)]
    # What a unit adds to a model's score, apart from the likelihood and the prior on the size.
    worth = (space.log_odds - 0.5 * math.log(context.n) * np.array([unit.bit_count() for unit in bits])).tolist()
    size_prior = space.size_log_prior.tolist()
    # How far the current model's score is above the best one's.
    best, lead = current, 0.0
    while not bits:
        yield current
    while True:
        flips, allowances = rng.integers(len(bits), size=DRAWS_AT_ONCE), rng.exponential(size=DRAWS_AT_ONCE)
        for unit, allowance in zip(flips.tolist(), allowances.tolist(), strict=True):
            sign = -1 if current & bits[unit] else 1
            prior_gain = sign * worth[unit] + size_prior[size + sign] - size_prior[size]
            # The allowance is −log U. Drawn first, it turns the acceptance test into a bar that a bound can settle.
            bar = fitter.log_likelihoods[current] - prior_gain - allowance
            if bar < math.inf and fitter.exceeds(current ^ bits[unit], bar, best):
                current, size = current ^ bits[unit], size + sign
                lead += fitter.log_likelihoods[current] - bar - allowance
                if lead > 0:
                    best, lead = current, 0.0
            yield current
