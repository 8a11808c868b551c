"""From a state and its posterior to the update that is published."""

from datetime import UTC, datetime

import numpy as np

from streamsift.arrays import Mask, Vector
from streamsift.columns import Column
from streamsift.features.schema.trends import within_range
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import InferenceResult, LearnerState
from streamsift.inference.search.problem import LEADING_MODELS
from streamsift.pipeline.column_groups import column_groups
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.curves import curves_and_tables
from streamsift.pipeline.dependence import dependence_summary, dependence_warnings
from streamsift.pipeline.field_importance import field_importance
from streamsift.pipeline.field_summaries import field_summaries
from streamsift.pipeline.rates import RateTable
from streamsift.pipeline.setup import coefficient_method
from streamsift.pipeline.terms.warnings import term_warnings
from streamsift.pipeline.update_size import within_message_limit
from streamsift.pipeline.warnings import change_warnings, diagnose
from streamsift.settings.model import ModelSettings
from streamsift.state import State
from streamsift.terms import Term, fields_of
from streamsift.update import LeadingModel, Update

# The leading models' names together, beyond the first model's, so that an update always fits in a message.
MAX_LEADING_NAMES = 1_000


def build_update(
    model: ModelSettings, index: ColumnIndex, state: State, learner: LearnerState, inferred: InferenceResult
) -> Update:
    """`state` already counts the batch, and still holds the update before it."""
    posterior, estimate, metrics = inferred.posterior, inferred.estimate, state.model.metrics
    slopes = estimate.coefficients[1:]
    inclusion = posterior.inclusion.clip(0.0, 1.0)
    mpm, earlier = index.named(inclusion >= 0.5), state.update.mpm if state.update else []
    groups, rates = column_groups(index, inferred), RateTable(index, learner.moments, state.model.late_counts or {})
    importance = field_importance(model, index, inferred, groups)
    reported = {name: index.schema.columns[name] for name in index.named(estimate.reported)}
    curves, tables = (
        curves_and_tables(index, inferred, importance, state.model.quantiles) if model.term_kinds else ([], [])
    )
    update = Update(
        model=state.name,
        epoch=state.epoch,
        sequence=state.sequence,
        created_at=datetime.now(UTC),
        phase=state.model.phase,
        label=model.label,
        positive=index.schema.positive,
        family=model.family,
        method=model.method,
        coefficient_method=coefficient_method(model),
        n_events=state.model.n_events,
        n_positives=state.model.n_positives,
        counted_since=state.model.counted_since or {},
        n_rejected=state.model.n_rejected,
        n_skipped=state.model.n_skipped,
        n_effective=learner.moments.weight,
        offsets={str(partition): offset for partition, offset in sorted(state.offsets.items())},
        inclusion_probabilities=_by_name(index, inclusion, ~index.priors.masked),
        mpm=mpm,
        entered=_without(mpm, earlier),
        left=_without(earlier, mpm),
        changes=state.update.changes if state.update else [],
        expected_false_selections=(1 - inclusion[inclusion >= 0.5]).sum(),
        fields=field_summaries(index, inferred, importance, state.model.quantiles),
        rates=rates.of_fields(
            [*mpm, *(reported if model.term_kinds else ()), *(name for group in groups for name in group.columns)]
        ),
        overall=rates.overall(),
        groups=groups,
        dependence=dependence_summary(model, state.model, learner, inferred),
        intercept=estimate.coefficients[0] - learner.centre @ slopes,
        coefficients=_by_name(index, slopes, estimate.reported),
        std_errors=_by_name(index, estimate.std_errors[1:], estimate.reported),
        columns={name: column for name, column in reported.items() if isinstance(column, Column)},
        terms={
            name: _published(column, index.places[name], learner)
            for name, column in reported.items()
            if isinstance(column, Term)
        },
        term_fields={
            name: list(fields_of(term))
            for name, term in index.schema.terms.items()
            if not index.priors.masked[index.places[name]]
        },
        curves=curves,
        pair_tables=tables,
        encoding=index.encoding,
        sampler=posterior.sampler,
        converged=posterior.converged,
        monte_carlo_error=posterior.errors.max(initial=0.0),
        leading_models=_leading_models(index, inferred),
        n_scored=metrics.weight,
        log_loss=metrics.mean_loss,
        baseline_log_loss=metrics.mean_baseline_loss,
        auc=metrics.auc,
        drift=learner.drift.evidence / ALARM if learner.drift else 0.0,
        warnings=[
            *index.warnings,
            *diagnose(model, index, learner, inferred, state.model),
            *dependence_warnings(model, index, state.model, learner, inferred),
            *term_warnings(model, index, state.model, learner, inferred),
            *change_warnings(state.model.anomalies, model.label, _n_rarer_class(model, state, learner)),
        ],
    )
    return within_message_limit(update)


def _published(term: Term, place: int, learner: LearnerState) -> Term:
    return within_range(term, learner.moments.lowest[place], learner.moments.highest[place])


def _n_rarer_class(model: ModelSettings, state: State, learner: LearnerState) -> float:
    share = float(learner.moments.means[-1])
    return state.model.n_events * (min(share, 1 - share) if model.family == "logistic" else 1.0)


def _by_name(index: ColumnIndex, values: Vector, which: Mask) -> dict[str, float]:
    return dict(zip(index.named(which), values[which].tolist(), strict=True))


def _without(names: list[str], others: list[str]) -> list[str]:
    excluded = set(others)
    return [name for name in names if name not in excluded]


def _leading_models(index: ColumnIndex, inferred: InferenceResult) -> list[LeadingModel]:
    models = inferred.posterior.models[:LEADING_MODELS]
    fitting = 1 + np.count_nonzero(models[1:].sum(axis=1).cumsum() <= MAX_LEADING_NAMES)
    return [
        LeadingModel(columns=index.named(columns), probability=probability)
        for columns, probability in zip(
            models[:fitting], inferred.posterior.probabilities[:fitting].tolist(), strict=False
        )
    ]
