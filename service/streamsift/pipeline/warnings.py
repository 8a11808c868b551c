"""The warnings that the numbers give cause for."""

from collections.abc import Iterator, Mapping

import numpy as np

from streamsift.errors import listed, quoted
from streamsift.features.label_warnings import one_class_warning, order_warning
from streamsift.inference.aliases import collinear, separating
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import ColumnAnalysis, InferenceResult, LearnerState
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.leak_warnings import leak_warning
from streamsift.settings.model import ModelSettings
from streamsift.state import ModelState
from streamsift.update_warning import UpdateWarning

# A warning names at most this many columns, so that an update always fits in a message.
MAX_FIELDS = 200
# A few corrected labels change little. This many, and this share of the rarer class, bias the model.
MIN_CHANGED_LABELS, CHANGED_LABEL_SHARE = 5, 0.05
# With fewer events for each searched column, models that fit the noise exactly start to win.
MIN_EVENTS_A_COLUMN, MIN_COLUMNS_TO_OVERFIT = 1.5, 20
NARROW = "Leave out near-copies with model.ignore, or select text fields whole with model.group_levels"
SEARCH_CURES = {
    "mc3": 'Use model.sampler = "auto"',
    "auto": f'{NARROW}. Or search for longer with model.sampler = "tempered"',
    "tempered": NARROW,
}


def diagnose(
    model: ModelSettings, index: ColumnIndex, learner: LearnerState, inferred: InferenceResult, state: ModelState
) -> Iterator[UpdateWarning]:
    yield from _about_the_outcome(model, index, inferred, state)
    runs = state.label_runs
    if runs and (order := order_warning(model, runs, state.phase == "warmup")):
        yield order
    yield from _about_the_columns(index, inferred.analysis)
    if learner.drift and learner.drift.evidence >= ALARM and not (runs and runs.is_fully_sorted()):
        forget = "Shorten" if model.half_life_events else "Set"
        yield _warning(
            "drift",
            f"New events have stopped fitting the model: what drives the outcome has changed. {forget} "
            "model.half_life_events to follow the change, or start afresh with `streamsift state reset`.",
        )
    yield from _too_few_events(
        model, min(state.n_events, learner.moments.weight), len(inferred.analysis.context.free) - 1
    )
    if not inferred.posterior.converged:
        cure = "Raise model.iterations" if model.is_baseline else SEARCH_CURES[model.sampler]
        yield _warning("not-converged", f"The search did not converge, so some probabilities may be far off. {cure}.")
    if count := inferred.estimate.unfinished_fits:
        yield _warning(
            "fit-not-converged",
            f"The coefficients' fit stopped short of its maximum {count:,} time(s). Lower model.prior_scale.",
        )


def change_warnings(anomalies: Mapping[str, int], label: str, n_rarer_class: float) -> Iterator[UpdateWarning]:
    """What a stream of change events shows of its source's settings."""
    if (count := anomalies.get("label-changed", 0)) >= max(MIN_CHANGED_LABELS, CHANGED_LABEL_SHARE * n_rarer_class):
        yield _warning(
            "label-changed",
            f"{count:,} updates changed {quoted(label)} from one value to another, and each row counted with its "
            "first. If that stands for NULL, have it sent as null, with replace.null.with.default=false (Protobuf: "
            "optional.for.nullables=true) and no column default, and learn a new model with events.late_labels.",
            [label],
        )
    if count := anomalies.get("operation-unknown", 0):
        yield _warning(
            "updates-may-count",
            f"{count:,} flattened Debezium rows do not say whether they are inserts or updates, so a row counts again "
            "each time it is updated. Set add.fields=op in ExtractNewRecordState, and learn a new model.",
        )
    if count := anomalies.get("old-row-unproven", 0):
        yield _warning(
            "updates-may-count",
            f"{count:,} flattened Debezium updates counted because their old {quoted(label)} is null. It is null in "
            "every update unless the table logs old rows (in PostgreSQL: REPLICA IDENTITY FULL). To have that "
            "checked, add before.<primary key> to add.fields, and learn a new model.",
        )


def _too_few_events(model: ModelSettings, n_events: float, n_columns: int) -> Iterator[UpdateWarning]:
    if n_columns >= MIN_COLUMNS_TO_OVERFIT and n_events < MIN_EVENTS_A_COLUMN * n_columns:
        prior = "" if model.model_prior == "beta-binomial" else ' model.model_prior = "beta-binomial" helps.'
        yield _warning(
            "few-events",
            f"The events, after any weights and forgetting, amount to {n_events:,.0f}, for {n_columns:,} columns. "
            f"Noise can then look certain. Wait for more events, leave fields out, or set model.max_size.{prior}",
        )


def _about_the_outcome(
    model: ModelSettings, index: ColumnIndex, inferred: InferenceResult, state: ModelState
) -> Iterator[UpdateWarning]:
    analysis, schema, names = inferred.analysis, index.schema, index.names
    if analysis.constant[-1]:
        yield one_class_warning(model, float(analysis.context.moments.means[-1]), names)
        return
    if leak := leak_warning(model, index, inferred, state.n_events):
        yield _warning(leak.code, leak.message, leak.fields)
    if model.family == "logistic":
        selected = separating(analysis.context.moments) & (inferred.posterior.inclusion >= 0.5)
        # A rule with few events often has one class only, which says nothing against its fields.
        selected &= [name not in schema.admissions for name in names] if schema.admissions else True
        if columns := index.named(selected):
            has_cure = leak and {schema.columns[name].field for name in columns} <= set(leak.fields)
            cure = "" if has_cure else " If the field gives the label away, add it to model.ignore."
            yield _warning(
                "separation",
                f"The classes are separated by {listed(columns)}: past some value, only one occurs. The prior, not "
                f"the data, bounds such a coefficient.{cure}",
                columns,
            )


def _about_the_columns(index: ColumnIndex, analysis: ColumnAnalysis) -> Iterator[UpdateWarning]:
    """Terms are left out: that some are constant or related is expected, and the user cannot mend it."""
    names, terms = index.names, index.schema.terms
    plain = np.array([name not in terms for name in names], bool) if terms else np.ones(len(names), bool)
    if constant := index.named(analysis.constant[:-1] & ~index.priors.masked & plain):
        yield _warning("constant-column", f"Not searched until they vary: {listed(constant)}.", constant)
    if duplicate_of := {copy: first for copy, first in analysis.duplicate_of.items() if plain[copy]}:
        copies = [names[place] for place in sorted(duplicate_of)]
        sets: dict[int, list[str]] = {}
        for copy, first in sorted(duplicate_of.items()):
            sets.setdefault(first, []).append(names[copy])
        parts = [f"{quoted(names[first])} stands for {listed(others)}" for first, others in sorted(sets.items())[:8]]
        more = f"; and so on for {len(sets) - 8:,} more" if len(sets) > 8 else ""
        yield _warning("duplicate-columns", f"Exact duplicates are searched as one: {'; '.join(parts)}{more}.", copies)
    moments, searched = analysis.context.moments, analysis.context.free[1:] - 1
    searched = searched[plain[searched]]
    # With no more events than columns, they are all related and the warning would say nothing.
    if moments.weight > len(searched) + 1 and (related := [names[place] for place in collinear(moments, searched)]):
        yield _warning(
            "collinear-columns",
            f"These columns determine each other, so their probabilities are shared: {listed(related)}. "
            "Add one of their fields to model.ignore.",
            related,
        )


def _warning(code: str, message: str, fields: list[str] | None = None) -> UpdateWarning:
    return UpdateWarning(code=code, message=message, fields=(fields or [])[:MAX_FIELDS])
