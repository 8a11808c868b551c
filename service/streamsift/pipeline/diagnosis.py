"""The warnings that the numbers give cause for."""

from collections.abc import Iterator

import numpy as np

from streamsift.errors import listed, quoted
from streamsift.inference.aliases import collinear, separating
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import Knowledge, Posterior, Survey
from streamsift.inference.priors import Roles
from streamsift.notices import Notice
from streamsift.settings.model import ModelSettings

# A warning names at most this many columns, so that an update always fits in a message.
MOST_FIELDS = 200
NARROW = "Leave out near-copies with model.ignore, or select text fields whole with model.group_levels"
SEARCH_CURES = {
    "mc3": 'Use model.sampler = "auto"',
    "auto": f'{NARROW}. Or search for longer with model.sampler = "tempered"',
    "tempered": NARROW,
}


def diagnose(
    model: ModelSettings, names: list[str], roles: Roles, known: Knowledge, posterior: Posterior
) -> Iterator[Notice]:
    yield from _about_the_outcome(model, names, posterior)
    yield from _about_the_columns(names, roles, posterior.survey)
    if known.drift and known.drift.evidence >= ALARM:
        forget = "Shorten" if model.half_life_events else "Set"
        yield _notice(
            "drift",
            f"New events have stopped fitting the model: what drives the outcome has changed. {forget} "
            "model.half_life_events to follow the change, or start afresh with `streamsift state reset`.",
        )
    if not posterior.findings.converged:
        cure = "Raise model.iterations" if model.is_baseline else SEARCH_CURES[model.sampler]
        yield _notice("not-converged", f"The search did not converge, so some probabilities may be far off. {cure}.")
    if count := posterior.estimate.unfinished_fits:
        yield _notice(
            "fit-not-converged",
            f"The coefficients' fit stopped short of its maximum {count:,} time(s). Lower model.prior_scale.",
        )


def _about_the_outcome(model: ModelSettings, names: list[str], posterior: Posterior) -> Iterator[Notice]:
    survey = posterior.survey
    if survey.constant[-1]:
        yield _notice(
            "one-class",
            f"The label {quoted(model.label)} has had only one value, so nothing can be learned yet. "
            "If that is unexpected, check model.label and model.positive.",
            [model.label],
        )
    elif model.family == "logistic":
        selected = separating(survey.context.moments) & (posterior.findings.inclusion >= 0.5)
        if columns := [names[index] for index in np.flatnonzero(selected)]:
            yield _notice(
                "separation",
                f"The classes are separated by {listed(columns)}: past some value, only one occurs. The prior, not "
                "the data, bounds such a coefficient. If the field gives the label away, add it to model.ignore.",
                columns,
            )


def _about_the_columns(names: list[str], roles: Roles, survey: Survey) -> Iterator[Notice]:
    if constant := [names[index] for index in np.flatnonzero(survey.constant[:-1] & ~roles.masked)]:
        yield _notice("constant-column", f"Not searched until they vary: {listed(constant)}.", constant)
    if survey.stand_ins:
        copies = [names[index] for index in sorted(survey.stand_ins)]
        sets: dict[int, list[str]] = {}
        for copy, first in sorted(survey.stand_ins.items()):
            sets.setdefault(first, []).append(names[copy])
        parts = [f"{quoted(names[first])} stands for {listed(others)}" for first, others in sorted(sets.items())[:8]]
        more = f"; and so on for {len(sets) - 8:,} more" if len(sets) > 8 else ""
        yield _notice("duplicate-columns", f"Exact duplicates are searched as one: {'; '.join(parts)}{more}.", copies)
    moments, searched = survey.context.moments, survey.context.free[1:] - 1
    # With no more events than columns, they are all related and the warning would say nothing.
    if moments.weight > len(searched) + 1 and (related := [names[index] for index in collinear(moments, searched)]):
        yield _notice(
            "collinear-columns",
            f"These columns determine each other, so their probabilities are shared: {listed(related)}. "
            "Add one of their fields to model.ignore.",
            related,
        )


def _notice(code: str, message: str, fields: list[str] | None = None) -> Notice:
    return Notice(code=code, message=message, fields=(fields or [])[:MOST_FIELDS])
