"""MC³ under the logistic BIC: flip one unit at random, refit, and accept by the ratio of the posteriors."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from streamsift.arrays import Mask
from streamsift.inference.methods.base import Estimate, InferenceContext
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.fit_cache import FitCache, columns_of, key_of
from streamsift.inference.methods.baselines.posterior import posterior_of, units_of
from streamsift.inference.methods.baselines.quadratics import ModelQuadratics
from streamsift.inference.search.problem import ModelPosterior, SearchConfig
from streamsift.inference.search.space import EXCLUDED

# The chain is cut into this many segments, whose spread gives the Monte Carlo error.
N_SEGMENTS = 20
DRAWS_AT_ONCE = 4096


def run_mc3(
    design: ColumnMajorData, context: InferenceContext, search_config: SearchConfig, rng: np.random.Generator
) -> tuple[ModelQuadratics, ModelPosterior, Estimate]:
    """The fits of the models visited after the burn-in, their shares of the visits, and the average over them."""
    units = _first_units(context)
    cache = FitCache(design, context.precision, key_of(context.space.by_column(units)))
    walk = islice(_walk(cache, context, units, rng), search_config.burn_in, None)
    lengths = np.diff(np.linspace(0, search_config.iterations, N_SEGMENTS + 1).astype(int))
    segments = [Counter(islice(walk, length)) for length in lengths.tolist()]

    keys, n_columns = list(dict.fromkeys(key for segment in segments for key in segment)), len(context.centre)
    models = np.array([columns_of(key, n_columns) for key in keys])
    visits = np.array([[segment.get(key, 0) for key in keys] for segment in segments], dtype=float)
    shares = visits.sum(axis=0) / search_config.iterations
    errors = (visits @ models / lengths[:, None]).std(axis=0, ddof=1) / math.sqrt(N_SEGMENTS)

    fits = ModelQuadratics.of(models, [cache.fits[key] for key in keys])
    estimate = fits.modes(context.precision, context.space.unit_of != EXCLUDED).averaged(shares)
    return fits, posterior_of(models, shares, errors, "mc3"), estimate


def _first_units(context: InferenceContext) -> Mask:
    """The last batch's best model, unless the settings have ruled it out since."""
    space = context.space
    if context.chains is not None and len(context.chains):
        units = units_of(space, context.chains[:1])[0]
        if np.isfinite(space.size_log_prior[units.sum()]):
            return np.asarray(units)
    return np.zeros(space.n_units, dtype=bool)


def _walk(cache: FitCache, context: InferenceContext, units: Mask, rng: np.random.Generator) -> Iterator[int]:
    """The model after each iteration, for ever."""
    space = context.space
    current, size = key_of(space.by_column(units)), int(units.sum())
    bits = [key_of(space.unit_of == unit) for unit in range(space.n_units)]
    # What a unit adds to a model's score, apart from the likelihood and the prior on the size.
    unit_score = (space.log_odds - 0.5 * math.log(context.n) * np.array([unit.bit_count() for unit in bits])).tolist()
    size_prior = space.size_log_prior.tolist()
    # How far the current model's score is above the best one's.
    best, lead = current, 0.0
    while not bits:
        yield current
    while True:
        flips, exponentials = rng.integers(len(bits), size=DRAWS_AT_ONCE), rng.exponential(size=DRAWS_AT_ONCE)
        for unit, exponential in zip(flips.tolist(), exponentials.tolist(), strict=True):
            sign = -1 if current & bits[unit] else 1
            prior_gain = sign * unit_score[unit] + size_prior[size + sign] - size_prior[size]
            # The exponential is −log U. Drawing it first gives a threshold that an upper bound can often decide.
            threshold = cache.log_likelihoods[current] - prior_gain - exponential
            if threshold < math.inf and cache.exceeds(current ^ bits[unit], threshold, best):
                current, size = current ^ bits[unit], size + sign
                lead += cache.log_likelihoods[current] - threshold - exponential
                if lead > 0:
                    best, lead = current, 0.0
            yield current
