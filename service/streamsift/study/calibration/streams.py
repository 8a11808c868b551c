"""Streams whose true model is drawn from a known prior, with independent or dependent events."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import logit, ndtr

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.study.calibration.plan import STREAMS, TRUE_PRIORS, CalibrationPlan

# Of the noise's variance, the part that a user's events, or neighbouring events, have in common.
COMMON_NOISE = 0.25
# The correlation of a slowly changing value between one event and the next.
AUTOCORRELATION = 0.95


@dataclass(frozen=True)
class DrawnStream:
    """Events in the order of their arrival. In a dependent stream, the first half of the columns is shared."""

    features: Matrix
    outcome: Vector
    users: Indices  # they matter only in the stream of repeated users
    effects: Vector  # the true coefficients; 0 for a column that is not real


def draw_stream(plan: CalibrationPlan, prior_name: str, kind: str, number: int) -> DrawnStream:
    """Every column is standard normal.

    The noise has the family's own distribution in each event, however dependent the events are (a Gaussian copula).
    So `effects` are exactly what the model estimates. An added user effect would shrink the logistic ones.
    """
    rng = np.random.default_rng([plan.seed, list(TRUE_PRIORS).index(prior_name), list(STREAMS).index(kind), number])
    prior, n_shared = TRUE_PRIORS[prior_name], plan.n_columns // 2
    effects = rng.normal(0, prior.scale, plan.n_columns) * (rng.random(plan.n_columns) < prior.share)
    activity = rng.lognormal(size=plan.n_users)
    users = rng.choice(plan.n_users, plan.n_events, p=activity / activity.sum())
    if kind == "users":
        shared = rng.standard_normal((plan.n_users, n_shared + 1))[users]
    else:
        shared = _autoregressive(rng, (plan.n_events, n_shared + 1), AUTOCORRELATION if kind == "time" else 0.0)
    features = np.hstack([shared[:, 1:], rng.standard_normal((plan.n_events, plan.n_columns - n_shared))])
    noise = math.sqrt(COMMON_NOISE) * shared[:, 0] + math.sqrt(1 - COMMON_NOISE) * rng.standard_normal(plan.n_events)
    predictor = features @ effects
    outcome = predictor + noise if prior.family == "gaussian" else (predictor + logit(ndtr(noise)) > 0).astype(float)
    return DrawnStream(features, outcome, users, effects)


def _autoregressive(rng: np.random.Generator, shape: tuple[int, int], correlation: float) -> Matrix:
    """Stationary AR(1) columns of variance 1."""
    steps = rng.standard_normal(shape)
    steps[1:] *= math.sqrt(1 - correlation**2)
    return np.asarray(lfilter([1.0], [1.0, -correlation], steps, axis=0))
