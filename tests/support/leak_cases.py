"""Simulated streams with a field named `suspect`, which either gives the outcome away or is an honest driver.

A case is a function of a random generator, a number of events and a share of positives. It returns a frame and labels.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from streamsift import Selector


def labels(rng, predictor, rate):
    intercept = brentq(lambda value: expit(value + predictor).mean() - rate, -60, 60)
    return rng.random(len(predictor)) < expit(intercept + predictor)


def background(rng, n):
    return pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n), "plan": rng.choice(list("pqr"), n)})


def leaky(make):
    """The field is made from the labels."""

    def case(rng, n, rate):
        frame = background(rng, n)
        y = labels(rng, 0.8 * frame["a"].to_numpy(), rate)
        return frame.assign(suspect=make(rng, y)), y

    return case


def honest(make):
    """The labels are made from the field. `make` returns its values and their log odds."""

    def case(rng, n, rate):
        frame = background(rng, n)
        values, effect = make(rng, n)
        return frame.assign(suspect=values), labels(rng, 0.5 * frame["a"].to_numpy() + effect, rate)

    return case


def some(rng, y, share, strays=0.0):
    return rng.random(len(y)) < np.where(y, share, strays)


def reasons(rng, where):
    return np.where(where, rng.choice(["price", "moved", "service"], len(where)), None)


def amounts(rng, where, otherwise):
    return np.where(where, rng.gamma(2, 30, len(where)), otherwise)


def statuses(rng, y):
    return np.where(y, rng.choice(["closed", "lapsed", "sued"], len(y)), rng.choice(list("stuvwxyz"), len(y)))


def late(y):
    return np.arange(len(y)) >= 0.7 * len(y)


def margin(rng, y):
    return np.abs(rng.normal(size=len(y))) * (2 * y - 1)


LEAKS = {
    "text for all positives": leaky(lambda rng, y: reasons(rng, y)),
    "text for a third, with strays": leaky(lambda rng, y: reasons(rng, some(rng, y, 1 / 3, 0.001))),
    "number for a third, with strays": leaky(lambda rng, y: amounts(rng, some(rng, y, 1 / 3, 0.001), np.nan)),
    "text only for negatives": leaky(lambda rng, y: reasons(rng, some(rng, y, 0.002, 0.9))),
    "missing for a third of the positives": leaky(lambda rng, y: amounts(rng, ~some(rng, y, 1 / 3), np.nan)),
    "none unless positive": leaky(lambda rng, y: np.where(some(rng, y, 1 / 3), reasons(rng, y), "nothing")),
    "0 unless positive": leaky(lambda rng, y: amounts(rng, some(rng, y, 1 / 3), 0.0)),
    "0 unless positive, with strays": leaky(lambda rng, y: -amounts(rng, some(rng, y, 0.9, 0.002), 0.0)),
    "0 unless positive, both signs": leaky(lambda rng, y: y * rng.uniform(-1, 1, len(y))),
    "exact copy": leaky(lambda rng, y: y),
    "copy with 1% flipped": leaky(lambda rng, y: np.where(some(rng, y, 0.99, 0.01), "won", "lost")),
    "copy with 5% flipped": leaky(lambda rng, y: 1 + some(rng, y, 0.95, 0.05)),
    "status": leaky(statuses),
    "status with 2% wrong": leaky(lambda rng, y: statuses(rng, some(rng, y, 0.98, 0.02))),
    "thresholded number": leaky(lambda rng, y: 15 + margin(rng, y)),
    "near-proxy": leaky(lambda rng, y: 4 * y + rng.normal(size=len(y))),
    "late text": leaky(lambda rng, y: reasons(rng, y & late(y))),
    "late copy": leaky(lambda rng, y: np.where(late(y), some(rng, y, 0.99, 0.01), np.nan)),
    "late status": leaky(lambda rng, y: np.where(late(y), statuses(rng, y), None)),
    "late amount": leaky(lambda rng, y: amounts(rng, y & late(y), 0.0)),
    "late thresholded number": leaky(lambda rng, y: np.where(late(y), 5 * y + rng.uniform(0, 5, len(y)), np.nan)),
}


def slope(size, draw="normal"):
    def make(rng, n):
        values = getattr(rng, draw)(size=n)
        return values, size * values / values.std()

    return honest(make)


def flag(odds_ratio, share, shown=lambda rng, on: on):
    def make(rng, n):
        on = rng.random(n) < share
        return shown(rng, on), np.log(odds_ratio) * on

    return honest(make)


def grades(rng, n):
    values = rng.normal(size=n)
    return np.array(list("ABCDE"))[np.digitize(values, [-1.2, -0.4, 0.4, 1.2])], 2 * values


HONEST = {
    "2 for each standard deviation": slope(2),
    "3 for each standard deviation": slope(3),
    "3, skewed": slope(3, "exponential"),
    "2, long-tailed": slope(2, "lognormal"),
    "odds ratio 20": flag(20, 0.5),
    "odds ratio 50": flag(50, 0.3),
    "odds ratio 50, rare flag": flag(50, 0.03),
    "odds ratio 1/50": flag(1 / 50, 0.3),
    "odds ratio 30 for being filled in": flag(30, 0.1, reasons),
    "odds ratio 30 for not being 0": flag(30, 0.05, lambda rng, on: amounts(rng, on, 0.0)),
    "rare level with no positives": flag(1e-9, 0.02, lambda rng, on: np.where(on, "staff", "customer")),
    "graded risk": honest(grades),
    "200 levels of noise": honest(lambda rng, n: ([f"c{code}" for code in rng.zipf(1.3, n) % 200], 0.0)),
}


def leaks_of(update):
    return next((warning.fields for warning in update.warnings if warning.code == "possible-leak"), [])


def updates_for(frame, y, size=1000, **settings):
    selector = Selector(**settings)
    return [selector.update(frame[at : at + size], y[at : at + size]) for at in range(0, len(y), size)]
