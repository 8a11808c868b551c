"""What the page shows of a model, ready for the template."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamsift.monitor.answer import Answer, answer_of
from streamsift.monitor.charts import PROBABILITY_AXIS, Axis, lines
from streamsift.monitor.curve_view import CurveView, Effect, PairView, curve_view, pair_view
from streamsift.monitor.history import HistorySnapshot, ranked
from streamsift.update import Update

RATIO_NAMES = {"logistic": "Odds ratio", "poisson": "Rate ratio"}
# The table holds the selected columns and the next most probable ones; the others follow in a compact list.
EXTRA_ROWS, MIN_ROWS, MAX_ROWS = 3, 10, 40
MAX_PATHS = 60
LABEL_GAP = 0.15


@dataclass(frozen=True, slots=True)
class Feature:
    """One column's row in the table, and its line in the chart of probabilities."""

    name: str
    probability: float
    selected: bool
    contrast: str
    effect: Effect | None
    path: str | None


@dataclass(frozen=True, slots=True)
class Losses:
    """The chart of the running losses: its axis, and the SVG points of its two lines."""

    axis: Axis
    model: str
    baseline: str


@dataclass(frozen=True, slots=True)
class ModelView:
    """All that the page's template needs of a model."""

    update: Update
    answer: Answer | None
    curves: list[CurveView]
    pairs: list[PairView]
    change_name: str
    leading: list[Feature]
    others: list[Feature]
    labelled: list[Feature]
    effect_name: str
    effect_axis: Axis
    batch_axis: Axis
    has_paths: bool  # one update draws no line
    losses: Losses | None
    probability_axis: Axis = PROBABILITY_AXIS


def model_view(snapshot: HistorySnapshot) -> ModelView:
    update = snapshot.newest
    names = ranked(update)
    batch_axis = Axis.linear(snapshot.batches[0], snapshot.batches[-1], least_step=1)
    selected = set(update.mpm)
    rows = min(max(len(selected) + EXTRA_ROWS, MIN_ROWS), MAX_ROWS)
    paths = _paths(snapshot, batch_axis, names, rows)
    features = [
        Feature(
            name=name,
            probability=update.inclusion_probabilities[name],
            selected=name in selected,
            contrast=_contrast(update, name) if rank < rows else "",
            effect=_effect(update, name),
            path=paths.get(name),
        )
        for rank, name in enumerate(names)
    ]
    return ModelView(
        update=update,
        answer=answer_of(update),
        curves=[curve_view(update, curve) for curve in update.curves],
        pairs=[pair_view(update, table) for table in update.pair_tables],
        change_name=f"{RATIO_NAMES.get(update.family, 'Difference')}s",
        leading=features[:rows],
        others=features[rows:],
        labelled=_with_room_for_label(features[:rows]),
        effect_name=RATIO_NAMES.get(update.family, "Coefficient"),
        effect_axis=_effect_axis(update, features[:rows]),
        batch_axis=batch_axis,
        has_paths=len(snapshot.points) > 1,
        losses=_losses(snapshot, batch_axis),
    )


def _paths(snapshot: HistorySnapshot, batch_axis: Axis, names: list[str], rows: int) -> dict[str, str]:
    """Of the table's rows, and of the others that were most probable over the run, such as those that drifted out."""
    paths = snapshot.paths(names)
    others = rows + np.argsort(-np.nansum(paths[rows:], axis=1))[: MAX_PATHS - rows]
    charted = [*range(len(names))[:rows], *others]
    drawn = lines(batch_axis, PROBABILITY_AXIS, snapshot.batches, paths[charted])
    return {names[index]: line for index, line in zip(charted, drawn, strict=True)}


def _with_room_for_label(features: list[Feature]) -> list[Feature]:
    """Those whose path ends with room below it for a name."""
    return [
        upper
        for upper, lower in pairwise(features)
        if upper.probability - lower.probability > LABEL_GAP and upper.probability < 0.99
    ]


def _effect(update: Update, name: str) -> Effect | None:
    if name not in update.coefficients:
        return None
    return Effect.of(update, update.coefficients[name], update.std_errors.get(name, 0.0))


def _contrast(update: Update, name: str) -> str:
    """What the column's effect compares."""
    if name in update.terms:
        return "" if update.terms[name].is_indicator else "per unit"
    column = update.columns.get(name)
    if column is None or column.kind not in ("number", "level", "other"):
        return ""
    if column.kind == "number":
        return "per unit"
    reference = update.encoding.reference_levels.get(column.field)
    if reference is None:
        return ""
    # A refit leaves out the unselected levels, which thereby join the reference.
    prefix = f"{column.field}="
    levels = (key for key in update.inclusion_probabilities if key.startswith(prefix) and key not in update.term_fields)
    pooled = [key for key in levels if key not in update.coefficients]
    if not pooled or update.coefficient_method != "refit":
        return f"vs {reference}"
    return f"vs {reference} or {pooled[0].removeprefix(prefix) if len(pooled) == 1 else f'{len(pooled)} more'}"


def _effect_axis(update: Update, features: list[Feature]) -> Axis:
    ends = [0.0, *(end for f in features if f.effect for end in (f.effect.low, f.effect.high))]
    if update.family in RATIO_NAMES:
        return Axis.ratios(min(ends), max(ends))
    return Axis.linear(min(ends), max(ends), padding=0.06)


def _losses(snapshot: HistorySnapshot, batch_axis: Axis) -> Losses | None:
    losses = np.array([(point.log_loss, point.baseline_log_loss) for point in snapshot.points], dtype=float).T
    if np.isfinite(losses[0]).sum() < 2:
        return None
    axis = Axis.enclosing(float(np.nanmin(losses)), float(np.nanmax(losses)))
    return Losses(axis, *lines(batch_axis, axis, snapshot.batches, losses))
