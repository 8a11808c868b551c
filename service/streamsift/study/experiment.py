"""Feed one stream to one method, and measure what it publishes."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

from streamsift.selector import Selector
from streamsift.study import streams
from streamsift.study.plan import (
    BATCH_SIZE,
    CRASH,
    CRASH_BATCH_SIZE,
    CRASH_WARMUP_BATCHES,
    METHODS,
    WARMUP_BATCHES,
    Plan,
    Trial,
)
from streamsift.study.streams import Stream
from streamsift.update import Update


@dataclass(frozen=True)
class TrialResult:
    """The scores, running time and final model of one trial."""

    scores: dict[int, dict[str, float]]  # by batch, and then by metric
    seconds: float | None  # of CPU for the whole stream; None if batches were joined
    inclusion_probabilities: dict[str, float]  # after the last batch, as are the coefficients
    coefficients: dict[str, float]


def run_trial(plan: Plan, trial: Trial) -> TrialResult:
    _load_kernels(trial.method)
    settings = METHODS[trial.method] | {"method": trial.method, "iterations": plan.iterations, "burn_in": plan.burn_in}
    settings["seed"] = plan.seed * 1_000_000 + trial.replicate
    if trial.scenario == CRASH:
        settings |= {"model_prior": "beta-binomial", "warmup_events": CRASH_WARMUP_BATCHES * CRASH_BATCH_SIZE}
        batches = range(1, plan.crash_batches + 1)
        return follow(streams.crash(plan), settings, CRASH_BATCH_SIZE, fed=batches, reported=batches)
    settings |= {"prior_scale": math.inf, "warmup_events": WARMUP_BATCHES * BATCH_SIZE}
    # `offline` refits from all rows, so the batches that are not reported matter only to its running time. As in
    # the paper, that is taken from one replicate.
    fed = plan.reported if trial.method == "offline" and trial.replicate > 1 else range(1, plan.n_batches + 1)
    return follow(streams.simulated(plan, trial.scenario, trial.replicate), settings, BATCH_SIZE, fed, plan.reported)


def follow(
    stream: Stream, settings: dict[str, Any], size: int, fed: Sequence[int], reported: Sequence[int]
) -> TrialResult:
    """Update after each batch in `fed`, with all the rows that have come since the last."""
    selector, scores, seconds = Selector(features=stream.names, **settings), {}, 0.0
    for before, batch in pairwise([0, *fed]):
        rows, began = slice(before * size, batch * size), time.process_time()
        update = selector.update(stream.features[rows], stream.outcome[rows])
        seconds += time.process_time() - began
        if batch in reported:
            scores[batch] = score(update, stream)
    whole = len(fed) * size == stream.n_learned
    return TrialResult(scores, seconds if whole else None, update.inclusion_probabilities, update.coefficients)


def score(update: Update, stream: Stream) -> dict[str, float]:
    """The held-out AUC and, where the truth is known, the paper's other three metrics."""
    estimate = np.array([update.intercept, *(update.coefficients.get(name, 0.0) for name in stream.names)])
    risk, events = stream.features[stream.n_learned :] @ estimate[1:], stream.outcome[stream.n_learned :] == 1
    pairs = int(events.sum()) * int((~events).sum())
    auc = float(mannwhitneyu(risk[events], risk[~events]).statistic / pairs)
    if stream.truth is None:
        return {"auc": auc}
    selected, signal = np.isin(stream.names, update.mpm), stream.truth[1:] != 0
    return {
        "tpr": float(selected[signal].mean()),
        "fpr": float(selected[~signal].mean()),
        "rmse": float(np.sqrt(np.mean((estimate - stream.truth) ** 2))),
        "auc": auc,
    }


@cache
def _load_kernels(method: str) -> None:
    """A small fit, so that compiling is no part of any running time."""
    rng = np.random.default_rng(0)
    selector = Selector(method=method, warmup_events=200, iterations=100, burn_in=0, **METHODS[method])
    for _ in range(2):
        selector.update(rng.standard_normal((200, 30)), rng.integers(2, size=200))
