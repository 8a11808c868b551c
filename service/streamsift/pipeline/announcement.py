"""From a state and its posterior to the update that is published."""

from datetime import UTC, datetime

import numpy as np

from streamsift.inference.arrays import Mask, Vector
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import Knowledge, Posterior
from streamsift.inference.search.problem import LEADING_MODELS
from streamsift.pipeline.diagnosis import diagnose
from streamsift.pipeline.layout import Layout
from streamsift.pipeline.setup import coefficient_method
from streamsift.settings.model import ModelSettings
from streamsift.state import State
from streamsift.update import LeadingModel, Update

# The leading models' names together, beyond the first model's, so that an update always fits in a message.
MOST_LEADING_NAMES = 1_000


def announce(model: ModelSettings, layout: Layout, state: State, known: Knowledge, posterior: Posterior) -> Update:
    """`state` already counts the batch, and still holds the update before it."""
    findings, estimate, scorecard = posterior.findings, posterior.estimate, state.scorecard
    slopes = estimate.coefficients[1:]
    mpm, earlier = layout.named(findings.inclusion >= 0.5), state.update.mpm if state.update else []
    return Update(
        model=state.model,
        epoch=state.epoch,
        sequence=state.sequence,
        created_at=datetime.now(UTC),
        phase=state.phase,
        label=model.label,
        positive=layout.schema.positive,
        family=model.family,
        method=model.method,
        coefficient_method=coefficient_method(model),
        n_events=state.n_events,
        n_rejected=state.n_rejected,
        n_skipped=state.n_skipped,
        n_effective=known.moments.weight,
        offsets={str(partition): offset for partition, offset in sorted(state.offsets.items())},
        inclusion_probabilities=_by_name(layout, np.clip(findings.inclusion, 0.0, 1.0), ~layout.roles.masked),
        mpm=mpm,
        entered=_without(mpm, earlier),
        left=_without(earlier, mpm),
        intercept=estimate.coefficients[0] - known.centre @ slopes,
        coefficients=_by_name(layout, slopes, estimate.reported),
        std_errors=_by_name(layout, estimate.std_errors[1:], estimate.reported),
        columns={name: layout.schema.columns[name] for name in layout.named(estimate.reported)},
        encoding=layout.encoding,
        sampler=findings.sampler,
        converged=findings.converged,
        monte_carlo_error=findings.errors.max(initial=0.0),
        leading_models=_leading_models(layout, posterior),
        n_scored=scorecard.weight,
        log_loss=scorecard.mean_loss,
        baseline_log_loss=scorecard.mean_baseline_loss,
        auc=scorecard.auc,
        drift=known.drift.evidence / ALARM if known.drift else 0.0,
        warnings=[*layout.notices, *diagnose(model, layout.names, layout.roles, known, posterior)],
    )


def _by_name(layout: Layout, values: Vector, which: Mask) -> dict[str, float]:
    return dict(zip(layout.named(which), values[which].tolist(), strict=True))


def _without(names: list[str], others: list[str]) -> list[str]:
    excluded = set(others)
    return [name for name in names if name not in excluded]


def _leading_models(layout: Layout, posterior: Posterior) -> list[LeadingModel]:
    models = posterior.findings.models[:LEADING_MODELS]
    fitting = 1 + np.count_nonzero(models[1:].sum(axis=1).cumsum() <= MOST_LEADING_NAMES)
    return [
        LeadingModel(columns=layout.named(columns), probability=probability)
        for columns, probability in zip(models[:fitting], posterior.findings.probabilities, strict=False)
    ]
