"""What the page shows of a model, ready for the template."""

from dataclasses import dataclass

import numpy as np

from streamsift.monitor import figures
from streamsift.monitor.charts import PROBABILITY_AXIS, Axis, lines
from streamsift.monitor.history import Course, ranked
from streamsift.update import Update

RATIO_NAMES = {"logistic": "Odds ratio", "poisson": "Rate ratio"}
# The table holds the selected columns and their nearest rivals; the others follow in a compact list.
RIVALS, FEWEST_ROWS, MOST_ROWS = 3, 10, 40
MOST_PATHS = 60


@dataclass(frozen=True, slots=True)
class Effect:
    """A coefficient and its 95% interval, as numbers to draw and as text."""

    estimate: float
    low: float
    high: float
    text: str
    interval: str


@dataclass(frozen=True, slots=True)
class Feature:
    name: str
    probability: float
    selected: bool
    contrast: str
    effect: Effect | None
    path: str | None


@dataclass(frozen=True, slots=True)
class Losses:
    axis: Axis
    model: str
    baseline: str


@dataclass(frozen=True, slots=True)
class ModelView:
    update: Update
    leading: list[Feature]
    others: list[Feature]
    effect_name: str
    effect_axis: Axis
    batch_axis: Axis
    losses: Losses | None
    probability_axis: Axis = PROBABILITY_AXIS


def model_view(course: Course) -> ModelView:
    update = course.newest
    names = ranked(update)
    batches = [point.sequence for point in course.points]
    batch_axis = Axis.linear(batches[0], batches[-1], least_step=1)
    charted = names[:MOST_PATHS]
    paths = dict(zip(charted, lines(batch_axis, PROBABILITY_AXIS, batches, course.paths(charted)), strict=True))
    selected = set(update.mpm)
    features = [
        Feature(
            name=name,
            probability=update.inclusion_probabilities[name],
            selected=name in selected,
            contrast=_contrast(update, name),
            effect=_effect(update, name),
            path=paths.get(name),
        )
        for name in names
    ]
    rows = min(max(len(selected) + RIVALS, FEWEST_ROWS), MOST_ROWS)
    return ModelView(
        update=update,
        leading=features[:rows],
        others=features[rows:],
        effect_name=RATIO_NAMES.get(update.family, "Coefficient"),
        effect_axis=_effect_axis(update, features[:rows]),
        batch_axis=batch_axis,
        losses=_losses(course, batch_axis),
    )


def _effect(update: Update, name: str) -> Effect | None:
    if name not in update.coefficients:
        return None
    estimate, margin = update.coefficients[name], figures.Z_95 * update.std_errors.get(name, 0.0)
    values = estimate, estimate - margin, estimate + margin
    return Effect(*values, *figures.effect(*values, as_ratio=update.family in RATIO_NAMES))


def _contrast(update: Update, name: str) -> str:
    """What the column's effect compares."""
    column = update.columns.get(name)
    if column is None or column.kind == "missing":
        return ""
    if column.kind == "number":
        return "per unit"
    reference = update.encoding.reference_levels.get(column.field)
    if reference is None:
        return ""
    # A level outside the model has no coefficient, so it is part of the reference too.
    pooled = any(
        other.startswith(f"{column.field}=") and other not in update.columns for other in update.inclusion_probabilities
    )
    return "vs unselected levels" if pooled else f"vs {reference}"


def _effect_axis(update: Update, features: list[Feature]) -> Axis:
    ends = [0.0, *(end for f in features if f.effect for end in (f.effect.low, f.effect.high))]
    if update.family in RATIO_NAMES:
        return Axis.ratios(min(ends), max(ends))
    return Axis.linear(min(ends), max(ends), padding=0.06)


def _losses(course: Course, batch_axis: Axis) -> Losses | None:
    losses = np.array([(point.log_loss, point.baseline_log_loss) for point in course.points], dtype=float).T
    if np.isnan(losses).all():
        return None
    axis = Axis.linear(float(np.nanmin(losses)), float(np.nanmax(losses)), padding=0.1)
    return Losses(axis, *lines(batch_axis, axis, (point.sequence for point in course.points), losses))
