"""What an update says about the dependence between events: its summary, and the warnings."""

from collections.abc import Iterator

import numpy as np

from streamsift.arrays import Vector
from streamsift.errors import listed, quoted
from streamsift.inference.dependence.buckets import WEIGHT
from streamsift.inference.dependence.clustering import KEY, TIME, Clustering
from streamsift.inference.dependence.correction import CLEAR, MIN_RATIO_TO_WARN
from streamsift.inference.dependence.evidence import neighbour_p_value, poisson_dispersion
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import InferenceResult, LearnerState
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.settings.model import ModelSettings
from streamsift.state import ModelState
from streamsift.update_parts import Dependence
from streamsift.update_warning import UpdateWarning

MIN_UNITS = 30
DOMINANT_SHARE = 0.3
# The sums count as partial until they cover this share of the model's weight.
MIN_COVERED_SHARE = 0.9
NOTABLE_DESIGN_EFFECT = 2.0
# The rate of most real streams moves a little over time. That alone changes no probability.
NOTABLE_FOR_INTERCEPT = 4.0
MAX_NAMED_FIELDS = 5


def dependence_summary(
    model: ModelSettings, state: ModelState, learner: LearnerState, inferred: InferenceResult
) -> Dependence | None:
    if inferred.correction is None or not (clusterings := learner.clusterings):
        return None
    unit = clusterings.get(model.unit or "")
    measured = unit or max(clusterings.values(), key=lambda one: one.n_events)
    return Dependence(
        mode=model.dependence_mode,
        unit=model.unit,
        effective_units=unit.effective_units() if unit else None,
        n_without_unit=unit.n_missing if unit else None,
        found_by=_found_by(state, inferred),
        since_event=max(state.n_events - measured.n_events, 0),
    )


def field_design_effects(index: ColumnIndex, inferred: InferenceResult) -> dict[str, float]:
    return effects_by_field(index, inferred.design_effects)


def effects_by_field(index: ColumnIndex, design_effects: Vector) -> dict[str, float]:
    """The largest among each field's columns but its pairs, for the fields where that is above 1."""
    effects, by_field = design_effects[1:], dict[str, float]()
    for place in np.flatnonzero(effects > 1).tolist():
        if (column := index.schema.columns[index.names[place]]).kind != "pair":
            by_field[column.field] = max(by_field.get(column.field, 1.0), float(effects[place]))
    return by_field


def dependence_warnings(
    model: ModelSettings, index: ColumnIndex, state: ModelState, learner: LearnerState, inferred: InferenceResult
) -> Iterator[UpdateWarning]:
    if inferred.correction is None or not (clusterings := learner.clusterings):
        return
    found = _found_by(state, inferred)
    if (unit := clusterings.get(model.unit or "")) and unit.n_missing:
        yield _unit_missing(model.unit or "", unit)
    if not inferred.correction.adjusts:
        if found and (found != [TIME] or _is_notable(model, learner, inferred)):
            yield _dependent_events(model, index, found, field_design_effects(index, inferred))
        elif model.family == "poisson" and (by_time := clusterings.get(TIME)):
            yield from _overdispersed(poisson_dispersion(by_time.sums, by_time.n_events))
        return
    name = model.unit or next(iter(found), TIME)
    if (clustering := clusterings.get(name)) is None:
        return
    if name != TIME and clustering.effective_units() < min(MIN_UNITS, clustering.n_events / 2):
        yield _few_units(name, clustering)
    if clustering.weight < MIN_COVERED_SHARE * learner.moments.weight:
        yield _partial(name, state.n_events - clustering.n_events)


def _found_by(state: ModelState, inferred: InferenceResult) -> list[str]:
    """Events that are sorted by their label are alike over time, and have a warning with a better cure."""
    assert inferred.correction is not None
    names = [finding.name for finding in inferred.correction.found]
    if TIME in names and not inferred.correction.adjusts and state.label_runs and state.label_runs.is_fully_sorted():
        names.remove(TIME)
    return names


def _is_notable(model: ModelSettings, learner: LearnerState, inferred: InferenceResult) -> bool:
    """Of dependence over time. While there is a warning about drift, what a change explains is left to that."""
    effects, is_drifting = inferred.design_effects, learner.drift is not None and learner.drift.evidence >= ALARM
    if not is_drifting:
        return bool(effects[0] >= NOTABLE_FOR_INTERCEPT or (effects[1:] >= NOTABLE_DESIGN_EFFECT).any())
    assert learner.clusterings is not None
    stretches, free = learner.clusterings[TIME].sums, inferred.analysis.context.free
    chance = neighbour_p_value(stretches, free, MIN_RATIO_TO_WARN, model.family == "gaussian")
    return bool(chance < CLEAR and (effects[1:] >= NOTABLE_DESIGN_EFFECT).any())


def _described(name: str) -> str:
    return "the message key" if name == KEY else quoted(name)


def _dependent_events(
    model: ModelSettings, index: ColumnIndex, found: list[str], effects: dict[str, float]
) -> UpdateWarning:
    units = [name for name in found if name != TIME]
    ways = [f"share {' or '.join(map(_described, units))}"] if units else []
    ways += ["are close in the stream"] if TIME in found else []
    notable = sorted((field for field in effects if effects[field] >= NOTABLE_DESIGN_EFFECT), key=lambda f: -effects[f])
    harm = "No field is much affected so far, but one that is alike in such events would look too sure."
    if notable:
        harm = (
            f"Noise can then look certain: the evidence for {listed(notable, MAX_NAMED_FIELDS)} is overstated "
            f"up to {effects[notable[0]]:,.0f} times."
        )
    cure = _cure(model, index, units)
    message = f"Events that {', or that '.join(ways)} are alike, but each counts as new evidence. {harm} {cure}"
    return UpdateWarning(code="dependent-events", message=message, fields=[name for name in units if name != KEY])


def _cure(model: ModelSettings, index: ColumnIndex, units: list[str]) -> str:
    """Either setting corrects for all that was found, but the unit stops being a feature."""
    adjust = 'model.dependence = "adjust"'
    if model.unit:
        return f"Set {adjust}."
    if ids := [name for name in units if name not in index.schema.fields or name in index.schema.left_out]:
        return f"Set model.unit = {quoted(ids[0])} (--unit)."
    if units:
        return f"Set {adjust}; or model.unit = {quoted(units[0])} (--unit), if that field is an id and no feature."
    return f"Set {adjust}, or name the day or the user in model.unit (--unit). If the rows were sorted, shuffle them."


def _overdispersed(dispersion: float) -> Iterator[UpdateWarning]:
    if dispersion > 1:
        yield UpdateWarning(
            code="overdispersed",
            message=f"The counts vary {dispersion:,.1f} times as much as Poisson counts do, so the evidence is "
            'overstated by as much, and noise can look certain. Set model.dependence = "adjust".',
        )


def _unit_missing(name: str, unit: Clustering) -> UpdateWarning:
    count = (
        "No event has" if unit.n_missing == unit.n_events else f"{unit.n_missing:,} of {unit.n_events:,} events lack"
    )
    return UpdateWarning(
        code="unit-missing",
        message=f"{count} the unit, {_described(name)}. Each such event is learned as a unit of its own, which "
        "overstates the evidence if they repeat users. Send the unit with every event, or check model.unit.",
        fields=[] if name == KEY else [name],
    )


def _few_units(name: str, clustering: Clustering) -> UpdateWarning:
    largest = float(clustering.sums.totals[WEIGHT].max()) / clustering.weight
    dominant = f" One value has about {largest:.0%} of the events." if largest >= DOMINANT_SHARE else ""
    return UpdateWarning(
        code="few-units",
        message=f"The values of {_described(name)} amount to about {clustering.effective_units():.0f} unit(s), and the "
        f"correction needs {MIN_UNITS}.{dominant} Do not trust the probability of a field that is constant within a "
        "unit. Wait for more units, leave out a test account or a bot, or name a finer unit in model.unit and make "
        "this one a feature.",
        fields=[] if name == KEY else [name],
    )


def _partial(name: str, since: int) -> UpdateWarning:
    by = "over time" if name == TIME else f"by {_described(name)}"
    return UpdateWarning(
        code="dependence-partial",
        message=f"Dependence {by} is measured only after event {since:,}, and is extrapolated to the events before. "
        "At first that corrects too little. Wait for more events, or learn the history again under another model.name.",
        fields=[] if name in (KEY, TIME) else [name],
    )
