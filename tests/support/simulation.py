"""Simulated rows, and ways to run them through a selector or a pipeline."""

import json

import numpy as np
from scipy.special import expit

from streamsift.data.batches import MessageBatch, Origin
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import validate_settings


def logistic_rows(rng, n, effects, intercept=0.0):
    X = rng.normal(size=(n, len(effects)))
    return X, (rng.random(n) < expit(intercept + X @ np.asarray(effects, dtype=float))).astype(float)


def names_for(X):
    return [f"x{index}" for index in range(X.shape[1])]


def events_from(X, y):
    return [dict(zip(names_for(X), row, strict=True), y=int(label)) for row, label in zip(X.tolist(), y, strict=True)]


def updates_of(selector, X, y, size=300, **beside):
    parts = (slice(start, start + size) for start in range(0, len(y), size))
    return [selector.update(X[part], y[part], **{key: each[part] for key, each in beside.items()}) for part in parts]


def coefficient_vector(update, names):
    return np.array([update.intercept, *(update.coefficients[name] for name in names)])


def warning_codes(update):
    return {warning.code for warning in update.warnings}


def comparable(update):
    """All of an update but what depends on the clock."""
    return update.model_dump(exclude={"created_at", "epoch"})


def offline_mode(X, y, prior_scale=2.5):
    """The slopes and standard errors of a logistic fit to all the rows, under a normal prior."""
    spread = X.std(axis=0)
    design = np.column_stack([np.ones(len(y)), (X - X.mean(axis=0)) / spread])
    prior, beta = np.diag([1e-4, *[prior_scale**-2] * X.shape[1]]), np.zeros(design.shape[1])
    for _ in range(60):
        fitted = expit(design @ beta)
        information = design.T @ (design * (fitted * (1 - fitted))[:, None]) + prior
        step = np.linalg.solve(information, design.T @ (y - fitted) - prior @ beta)
        beta += step / max(np.abs(step).max(), 1)
    return beta[1:] / spread, np.sqrt(np.linalg.inv(information).diagonal()[1:]) / spread


def messages(events, first=0, headers=()):
    values = [event if isinstance(event, bytes | None) else json.dumps(event).encode() for event in events]
    return MessageBatch(values, lambda index: Origin("events", 0, first + index, headers=headers))


def settings(events=None, registry=None, **model):
    return validate_settings({"model": {"label": "y"} | model, "events": events or {}, "registry": registry or {}})


def pipeline_for(**options):
    return Pipeline(settings(**options))


def steps_of(pipeline, events, size=300, state=None):
    state, steps = state or pipeline.new_state(), []
    for start in range(0, len(events), size):
        steps.append(pipeline.process(state, messages(events[start : start + size], start)))
        state = steps[-1].state
    return steps
