"""Feed each stream to a `Selector`, and compare its last update with the truth."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Vector
from streamsift.selector import Selector
from streamsift.study.calibration.plan import CONDITIONS, USER, CalibrationPlan, Condition, Replicate
from streamsift.study.calibration.streams import DrawnStream, draw_stream
from streamsift.update import Update

Z_95 = 1.959964


@dataclass(frozen=True)
class Comparison:
    """One update beside the truth."""

    condition: Condition
    probabilities: list[float]  # of each column
    real: list[bool]
    selected: int
    false_selections: int
    expected_false_selections: float
    covered: int  # selected columns whose 95% interval holds the true effect


def run_replicate(plan: CalibrationPlan, replicate: Replicate) -> list[Comparison]:
    return [
        run_condition(plan, condition, replicate.number * condition.streams_per_replicate - before)
        for condition in CONDITIONS
        for before in range(condition.streams_per_replicate)
    ]


def run_condition(plan: CalibrationPlan, condition: Condition, number: int) -> Comparison:
    """Conditions that differ only in their analysis or method get the same stream for the same number."""
    stream = draw_stream(plan, condition.prior, condition.stream, number)
    return compare(condition, _last_update(plan, condition, stream), stream.effects)


def compare(condition: Condition, update: Update, effects: Vector) -> Comparison:
    assert update.expected_false_selections is not None
    truth = dict(zip(_names(len(effects)), effects.tolist(), strict=True))
    errors = {name: abs(update.coefficients[name] - truth[name]) for name in update.mpm}
    return Comparison(
        condition=condition,
        probabilities=[update.inclusion_probabilities[name] for name in truth],
        real=[effect != 0 for effect in truth.values()],
        selected=len(update.mpm),
        false_selections=sum(truth[name] == 0 for name in update.mpm),
        expected_false_selections=update.expected_false_selections,
        covered=sum(error <= Z_95 * update.std_errors[name] for name, error in errors.items()),
    )


def _last_update(plan: CalibrationPlan, condition: Condition, stream: DrawnStream) -> Update:
    import pandas as pd

    settings, events = condition.settings(), pd.DataFrame(stream.features, columns=_names(plan.n_columns))
    if "unit" in settings:
        events[USER] = stream.users
    warmup, later = np.array_split(np.arange(plan.n_events), 2)
    selector = Selector(warmup_events=len(warmup), seed=plan.seed, **settings)
    for rows in (warmup, *np.array_split(later, plan.later_batches)):
        update = selector.update(events.iloc[rows], stream.outcome[rows])
    return update


def _names(n_columns: int) -> list[str]:
    return [f"x{column}" for column in range(1, n_columns + 1)]
