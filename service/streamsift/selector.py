"""The Python API: the service's pipeline, fed with arrays or data frames."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

from streamsift.data.batches import Reject, TableBatch
from streamsift.errors import InputError
from streamsift.features.outcomes.offline_join import offline_join, require_join_fields
from streamsift.pipeline import BatchResult, Pipeline, nothing_accepted
from streamsift.settings.loading import validate_settings
from streamsift.sources.frames import batch_to_learn, check_unit, table_of_records
from streamsift.sources.row_indexes import check_same_order
from streamsift.sources.unit_checks import refuse_message_key
from streamsift.state import decode_state, encode_state
from streamsift.update import Update

DEFAULT_LABEL = "y"
# The fields that weights, offsets and units become when they are passed beside X.
BESIDE = {"weight": "(weight)", "offset": "(offset)", "unit": "(unit)"}


class Selector:
    """Bayesian feature selection, one batch at a time (Ghosal, De and Ghosh, arXiv:2501.10930).

    It takes any [model] setting by name, and the [events] and [outcomes] settings as dictionaries.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> selector = Selector(features=["age", "speed", "noise"])
    >>> for _ in range(20):
    ...     X = rng.normal(size=(300, 3))
    ...     update = selector.update(X, rng.logistic(X[:, 0] - X[:, 1]) > 0)
    >>> update.mpm
    ['age', 'speed']
    """

    _REJECTS_NAME = "Selector.rejects"

    def __init__(
        self,
        features: Any = None,
        *,
        events: Mapping[str, Any] | None = None,
        outcomes: Mapping[str, Any] | None = None,
        **model: Any,
    ) -> None:
        if features is not None:
            model["features"] = features if isinstance(features, str) else list(features)
        self._configure(
            {"model": {"label": DEFAULT_LABEL} | model, "events": dict(events or {}), "outcomes": dict(outcomes or {})}
        )
        self._state = self._pipeline.new_state()
        self._rejects: list[Reject] = []

    def update(
        self,
        X: Any,
        y: Any = None,
        *,
        weights: Any = None,
        offsets: Any = None,
        units: Any = None,
        outcomes: Any = None,
    ) -> Update:
        """Learn from one batch: an array, a data frame or a list of events. Without y, the label is a column of X.

        `units` says whose event each row is, such as a user's id, where X has no column for the `unit` setting.
        `outcomes` is a data frame or a list of later outcomes, which give the labels in place of y.
        A bad row is left out with a warning, as the service would dead-letter it. After an error, nothing has changed.
        """
        beside = {"weight": weights, "offset": offsets, "unit": units}
        model, pipeline, state = self._settings.model, self._pipeline, self._state
        self._check_outcomes(y, outcomes)
        if units is None:
            refuse_message_key(model, "X", "Pass the keys as units=, or name a column as the unit.")
        if new := {role: BESIDE[role] for role in BESIDE if beside[role] is not None and not getattr(model, role)}:
            if state.sequence:
                raise InputError(f"The earlier batches had no {next(iter(new))}s. Pass them from the first batch on.")
            return self._first_update_with(new, X, y, weights=weights, offsets=offsets, units=units, outcomes=outcomes)
        for role, field in BESIDE.items():
            if beside[role] is None and getattr(model, role) == field:
                raise InputError(f"The earlier batches had {role}s. Pass {role}s= with every batch.")
        extra = {getattr(model, role): values for role, values in beside.items() if values is not None}
        check_same_order(X, {"y": y, "weights": weights, "offsets": offsets, "units": units}, stacklevel=3)
        may_lack, label = model.missing_label == "negative", model.label if outcomes is None else None
        batch = batch_to_learn(X, y, label=label, features=model.features, extra=extra, may_lack_label=may_lack)
        if model.unit is not None and not state.sequence:
            check_unit(X, batch, model.unit)
        result = pipeline.process(state, batch) if outcomes is None else self._process_joined(batch, outcomes)
        if result.update is None:
            raise nothing_accepted(result)
        self._rejects = [*result.rejects, *result.provisional_rejects]
        if (count := result.state.model.n_rejected - state.model.n_rejected) > 0:
            last = self._rejects[-1]
            where = f"see {self._REJECTS_NAME}"
            warnings.warn(f"{count:,} row(s) were left out; {where}. {last.origin}: {last.message}", stacklevel=2)
        self._state = result.state
        return result.update

    @property
    def rejects(self) -> list[Reject]:
        """The rows that the last batch left out, each with its `origin`, `reason`, `field` and `message`.

        In the warm-up and at its end they include rows of earlier batches, since a field's type may be fixed late.
        """
        return self._rejects

    def to_bytes(self) -> bytes:
        """The state and its settings, in the format that `streamsift state import` reads."""
        return encode_state(self._state)

    @classmethod
    def from_bytes(cls, blob: bytes) -> Self:
        """Go on from `to_bytes`, `fit --save-state` or `state export`. Nothing in the bytes is ever run."""
        selector = cls()
        selector._state = decode_state(bytes(blob))
        selector._configure(selector._state.model.settings)
        selector._pipeline.check(selector._state)
        return selector

    def _check_outcomes(self, y: Any, outcomes: Any) -> None:
        if outcomes is not None and y is not None:
            raise InputError("The labels come from y or from outcomes. Pass only one of them.")
        if outcomes is not None and not self._settings.outcomes.is_on:
            raise InputError(
                'Say how outcomes belong to events: Selector(outcomes={"id": ..., "time": ..., "window_seconds": ...}).'
            )
        if outcomes is not None:
            require_join_fields(self._settings, "a data frame")
        elif y is None and self._settings.outcomes.is_on:
            raise InputError("This model takes its labels from outcomes. Pass them as outcomes=, or the labels as y.")

    def _process_joined(self, batch: TableBatch, outcomes: Any) -> BatchResult:
        with offline_join(self._settings, [batch], [table_of_records(outcomes, "outcomes")], lambda _: None) as join:
            summary = join.summary
            summary.check()
            for warning in summary.warnings():
                warnings.warn(warning.message, stacklevel=3)
            if (count := summary.outcomes.rejected.total()) and not summary.rejects_many_outcomes:
                warnings.warn(f"{count:,} outcome(s) were left out. {summary.outcomes.example}", stacklevel=3)
            return self._pipeline.process(self._state, batch, labeller=join.labels)

    def _configure(self, tree: Mapping[str, Any]) -> None:
        self._settings = validate_settings(tree)
        self._pipeline = Pipeline(self._settings)

    def _first_update_with(self, fields: dict[str, str], X: Any, y: Any, **beside: Any) -> Update:
        stored = self._state.model.settings
        trial = Selector(events=stored.get("events"), outcomes=stored.get("outcomes"), **stored["model"] | fields)
        update = trial.update(X, y, **beside)
        vars(self).update(vars(trial))
        return update
