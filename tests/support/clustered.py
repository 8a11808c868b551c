"""Streams whose events repeat units."""

import numpy as np
import pandas as pd
from scipy.special import expit

from streamsift import Selector


def users(rng, n=20_000, n_users=400, *, noise=20, spread=1.0, activity=1.0, family="logistic", slopes=0.0):
    """Users of log-normal activity, each with a random intercept. `trait` and the noise are constant within a user."""
    shares = rng.lognormal(0, activity, n_users)
    user = rng.choice(n_users, n, p=shares / shares.sum())
    frame = pd.DataFrame(rng.normal(size=(n_users, noise))[user], columns=noise_names(noise))
    frame["trait"], frame["within"] = rng.normal(size=n_users)[user], rng.normal(size=n)
    frame["user_id"] = user + 1
    effects, own_slopes = rng.normal(size=(2, n_users))[:, user]
    predictor = 0.6 * frame["trait"] + (0.15 + slopes * own_slopes) * frame["within"] + spread * effects
    return frame.assign(y=outcome(rng, predictor.to_numpy(), family))


def outcome(rng, predictor, family):
    if family == "logistic":
        return (rng.random(len(predictor)) < expit(predictor - 0.5)).astype(int)
    return rng.poisson(np.exp(predictor / 2)) if family == "poisson" else rng.normal(predictor + 100, 2)


def noise_names(count=20):
    return [f"noise{index}" for index in range(count)]


def with_noise(rng, frame, unit, count=20):
    """With columns of noise that are drawn once for each unit."""
    codes, values = pd.factorize(frame[unit])
    noise = pd.DataFrame(rng.normal(size=(len(values), count))[codes], columns=noise_names(count), index=frame.index)
    return pd.concat([frame, noise], axis=1)


def learned(frame, size=2_000, selector=None, **model):
    selector = selector or Selector(**model)
    for start in range(0, len(frame), size):
        update = selector.update(frame.iloc[start : start + size])
    return update


def noise_selected(update):
    return sum(name.startswith("noise") for name in update.mpm)
