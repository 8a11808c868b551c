"""From the [model] settings to what inference takes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from streamsift.data.field_names import lineage, suggestion
from streamsift.errors import quoted
from streamsift.features.schema.definition import Schema
from streamsift.inference.dependence.clustering import Clusterer
from streamsift.inference.families import FAMILIES
from streamsift.inference.learner import Learner
from streamsift.inference.methods.base import MethodOptions
from streamsift.inference.methods.catalogue import method_class
from streamsift.inference.priors import ColumnPriors, Prior, TermPriors
from streamsift.inference.search.problem import SearchConfig
from streamsift.settings import Settings
from streamsift.settings.model import ModelSettings
from streamsift.terms import AnyColumn
from streamsift.update_warning import UpdateWarning

# A sketch holds a matrix for each of up to 24 bins. At this many columns that is 35 MB for every commit.
MAX_SKETCH_COLUMNS = 600
# With model.thorough, a model that begins with more columns than this uses "changing", whose state is far smaller.
MAX_THOROUGH_SKETCH_COLUMNS = 250
AVERAGED_MODELS = 1_000


def learner_for(model: ModelSettings) -> Learner:
    family = FAMILIES[model.family]
    search_config = SearchConfig(model.sampler, model.iterations, model.burn_in)
    if model.coefficients == "average":
        search_config = replace(search_config, n_models=AVERAGED_MODELS)
    options = MethodOptions(family, search_config, coefficient_method(model), has_offsets=model.offset is not None)
    beta = (model.prior_a, model.prior_b) if model.model_prior == "beta-binomial" else None
    method = method_class(model.method, model.family)(options)
    prior, half_life, mode = (
        Prior(model.prior_scale, beta, model.max_size),
        model.half_life_events,
        model.dependence_mode,
    )
    clusterer = None if mode == "ignore" else Clusterer(mode, model.unit, half_life)
    return Learner(method, family, prior, half_life, clusterer, thresholds=model.coefficients == "threshold")


def coefficient_method(model: ModelSettings) -> str:
    return "average" if model.is_baseline else model.coefficients


def with_method(settings: Settings, method: str) -> Settings:
    return settings.model_copy(update={"model": settings.model.model_copy(update={"method": method})})


def with_method_limits(settings: Settings) -> Settings:
    """A sketch has a lower limit on the columns, unless the user has set one."""
    if settings.model.method != "sketch" or "max_columns" in settings.events.model_fields_set:
        return settings
    events = settings.events.model_copy(update={"max_columns": MAX_SKETCH_COLUMNS})
    return settings.model_copy(update={"events": events})


def stored_settings(settings: Settings) -> dict[str, Any]:
    """The settings that learning depends on, as JSON. None of them is a secret."""
    stored = settings.model_dump(include={"model", "events"}, exclude_unset=True)
    if settings.outcomes.is_on:
        stored["outcomes"] = settings.outcomes.model_dump(
            exclude={"topic", "grace_seconds", "file"}, exclude_unset=True
        )
    # JSON has no infinity, and the settings read "inf" as one.
    return {
        section: {key: "inf" if value == math.inf else value for key, value in values.items()}
        for section, values in stored.items()
    }


def column_priors(model: ModelSettings, schema: Schema, masked: Sequence[bool]) -> ColumnPriors:
    forced, groups, probabilities = [], [], []
    first_of_field: dict[str, int] = {}
    for index, (name, column) in enumerate(schema.columns.items()):
        together = model.group_levels and column.kind in ("level", "other")
        # A group has one role, so only its field's name can give it one.
        names = _names(column.field if together else name, column)
        forced.append(any(each in model.always_include for each in names))
        groups.append(first_of_field.setdefault(column.field, index) if together else index)
        priors = (model.feature_priors[each] for each in names if each in model.feature_priors)
        probabilities.append(next(priors, model.prior_inclusion))
    log_odds = logit(probabilities) + [
        each.log_odds if each else 0.0 for each in map(schema.admissions.get, schema.columns)
    ]
    terms = _term_priors(model, schema) if model.term_kinds else None
    return ColumnPriors(np.array(masked, bool), np.array(forced, bool), np.array(groups, np.int64), log_odds, terms)


def _term_priors(model: ModelSettings, schema: Schema) -> TermPriors:
    """A column that the user has given a prior keeps it, and so do levels that enter together."""
    numbers: dict[str, int] = {}
    sets, kinds = [], ("tag", "calendar", *(() if model.group_levels else ("level", "other")))
    for name, column in schema.columns.items():
        is_member = column.kind in kinds and model.feature_priors.keys().isdisjoint(_names(name, column))
        sets.append(numbers.setdefault(column.field, len(numbers)) if is_member else -1)
    screened = np.array([name in schema.admissions for name in schema.columns], bool)
    calendar = np.array([column.kind == "calendar" for column in schema.columns.values()], bool)
    return TermPriors(screened, calendar, np.array(sets, np.int64))


def unmatched_names(model: ModelSettings, schema: Schema) -> list[UpdateWarning]:
    """Names in the settings that no column answers to. They may yet appear, so this is no error."""
    known = {
        each
        for name, column in schema.columns.items()
        for each in _names(column.field if model.group_levels and column.kind in ("level", "other") else name, column)
    }
    return [
        UpdateWarning(code="unknown-name", message=_no_such_column(setting, name, known), fields=[name])
        for setting in ("always_include", "feature_priors")
        for name in getattr(model, setting)
        if name not in known
    ]


def _names(name: str, column: AnyColumn) -> list[str]:
    """What a setting may call a column, the most exact first: its name, its field, and that field's parents.

    To force a field in does not force in its steps and pairs.
    """
    return [name] if column.kind in ("step", "pair") else [name, *lineage(column.field)]


def _no_such_column(setting: str, name: str, known: Iterable[str]) -> str:
    cure = suggestion(name, known) or " Check its spelling."
    return f"model.{setting} names {quoted(name)}, which is not a field or a column of the model.{cure}"
