"""The model update: the message that subscribers read, and what `Selector.update` returns."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self

import msgspec
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from streamsift.columns import KNOWN_KINDS, Column, Encoding, PredictorParts, with_corrections, without_corrections
from streamsift.errors import InputError, listed, printable, quoted
from streamsift.terms import FACTOR_KINDS, TERM_KINDS, AnyColumn, Term, fields_of
from streamsift.update_parts import (
    ColumnGroup,
    Curve,
    Dependence,
    DriverChange,
    FieldEffect,
    JoinCounts,
    PairTable,
    Rate,
)
from streamsift.update_warning import UpdateWarning

if TYPE_CHECKING:
    from streamsift.arrays import Vector
    from streamsift.data.batches import Reject
    from streamsift.decoding.batch_decoder import DecodedBatch
    from streamsift.features.prediction_warnings import PredictionWarnings


def _message_fields(part: BaseModel) -> dict[str, Any]:
    """A part has no null keys, but for the encoding, which has its optional keys only if they are set."""
    fields = vars(part)
    if type(part) is Encoding:
        unset = [key for key in ("features", "units", "missing_values") if fields[key] in (None, {})]
        return {key: value for key, value in fields.items() if key not in unset}
    if None in fields.values():
        return {key: value for key, value in fields.items() if value is not None}
    return fields


_ABSENT_IF_EMPTY = frozenset(("terms", "term_fields", "curves", "pair_tables", "outcomes", "changes"))
# Several times faster than pydantic's own.
_encode = msgspec.json.Encoder(enc_hook=_message_fields).encode


class LeadingModel(BaseModel):
    """One of the most probable models."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    columns: list[str] = Field(description="The columns that it holds.")
    probability: float = Field(description="Its posterior probability.")


class Update(BaseModel):
    """What the model knows after a batch. Of several updates, the highest (epoch, sequence) is the newest."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    schema_version: Literal[1] = Field(default=1, description="Later versions of streamsift only add fields.")
    model: str = Field(description="The model's name, and the message's key.")
    epoch: int = Field(description="Rises when history is rewritten: a reset, an import, a rollback of the store.")
    sequence: int = Field(description="Rises by one for each committed batch.")
    created_at: datetime = Field(description="When the update was computed, in UTC.")
    phase: Literal["warmup", "online"] = Field(description="In the warm-up, counts and column names are provisional.")
    label: str = Field(description="The field that holds the outcome.")
    positive: str | None = Field(default=None, description="The label's value that is the event (logistic only).")
    family: str = Field(description="logistic, poisson or gaussian.")
    method: str = Field(description="changing, sketch, fixed or offline.")
    coefficient_method: str = Field(description="refit, threshold or average.")
    n_events: int = Field(description="Events accepted so far.")
    n_positives: int | None = Field(default=None, description="How many of them were positive (logistic only).")
    counted_since: dict[str, int] = Field(
        default={}, description="For n_positives or quartiles, if they began late: how many events they leave out."
    )
    n_rejected: int = Field(description="Events rejected so far.")
    n_skipped: int = Field(default=0, description="Messages that held no event to learn from, such as tombstones.")
    n_effective: float = Field(description="The sum of the events' weights, after forgetting: the n of the BIC.")
    offsets: dict[str, int] = Field(default={}, description="Each input partition's next offset.")
    inclusion_probabilities: dict[str, float] = Field(description="Each column's posterior inclusion probability.")
    mpm: list[str] = Field(description="The median probability model: the columns with a probability of 0.5 or more.")
    entered: list[str] = Field(default=[], description="Columns that joined the mpm with this update.")
    left: list[str] = Field(default=[], description="Columns that left the mpm with this update.")
    changes: list[DriverChange] = Field(default=[], description="The latest changes among the drivers, oldest first.")
    expected_false_selections: float | None = Field(default=None, description="The sum of 1 - probability over mpm.")
    fields: dict[str, FieldEffect] = Field(default={}, description="By the event's own field names.")
    rates: dict[str, Rate] = Field(default={}, description="For 0/1 columns: at least for each selected one.")
    overall: Rate | None = Field(default=None, description="The same counts over all the events.")
    groups: list[ColumnGroup] = Field(default=[], description="Real drivers that are one of several near-copies.")
    dependence: Dependence | None = Field(default=None, description="Null if it is not measured.")
    outcomes: JoinCounts | None = Field(default=None, description="Only if the labels come from a join.")
    intercept: float = Field(description="intercept + sum(coefficient * column) is the linear predictor.")
    coefficients: dict[str, float] = Field(description="On the features' own scale.")
    std_errors: dict[str, float] = Field(description="The standard error of each coefficient.")
    columns: dict[str, Column] = Field(description="How to compute each column that has a coefficient.")
    terms: dict[str, Term] = Field(
        default={}, description="The same for the steps, calendar columns, tags and pairs, which are not in `columns`."
    )
    term_fields: dict[str, list[str]] = Field(default={}, description="The fields of every term, selected or not.")
    curves: list[Curve] = Field(default=[], description="With `model.terms`: those of the most important fields.")
    pair_tables: list[PairTable] = Field(default=[], description="The combined effects of the most important pairs.")
    encoding: Encoding = Field(default=Encoding(), description="What else it takes to read an event.")
    sampler: str | None = Field(default=None, description="The search that ran: enumerate, tempered or mc3.")
    converged: bool = Field(default=True, description="Whether the search passed its convergence check.")
    monte_carlo_error: float = Field(
        default=0.0, description="The largest Monte Carlo standard error among the inclusion probabilities."
    )
    leading_models: list[LeadingModel] = Field(default=[], description="The most probable models, best first.")
    n_scored: float = Field(default=0.0, description="The weight of the events behind the losses and the AUC.")
    log_loss: float | None = Field(
        default=None, description="Mean loss of each event under the update before its batch; null until one is scored."
    )
    baseline_log_loss: float | None = Field(default=None, description="The same for a model with no features.")
    auc: float | None = Field(default=None, description="Area under the ROC curve of the same predictions.")
    drift: float = Field(default=0.0, description="Evidence of drift, scaled so that the warning fires at 1.")
    warnings: list[UpdateWarning] = Field(default=[], description="What the reader should know, each with its cure.")

    def to_json(self) -> bytes:
        """The message, as it is published."""
        fields = vars(self) | with_corrections(self._parts(), self.encoding)._asdict()
        # Most of a message is its fields. One that has no null key needs no call of `_message_fields`.
        fields["fields"] = {name: each.__dict__ if each.quartiles else each for name, each in self.fields.items()}
        return _encode({key: value for key, value in fields.items() if value or key not in _ABSENT_IF_EMPTY})

    @classmethod
    def from_json(cls, message: bytes | str) -> Self:
        """Read a published message. Fields from a later version are ignored, and any kind of column is accepted."""
        try:
            update = cls.model_validate_json(message)
        except ValidationError as error:
            first = error.errors()[0]
            place = printable(".".join(map(str, first["loc"])))
            raise InputError(
                f"This is not a model update ({place + ': ' if place else ''}{first['msg']}). "
                "Use one message of the updates topic, or one line of `streamsift fit --json`."
            ) from None
        if not update.encoding.missing_values:
            return update
        return update.model_copy(update=without_corrections(update._parts(), update.encoding)._asdict())

    def predict_proba(self, X: Any, *, offsets: Any = None) -> "Vector":
        """The positive class's probability for each row of a data frame, an array or a list of events."""
        if self.family != "logistic":
            raise InputError(f"A {self.family} model predicts a mean, not a probability. Use predict().")
        return self._predict(X, offsets)

    def predict(self, X: Any, *, offsets: Any = None) -> "Vector":
        """The outcome's expected value for each row: a probability, a count or a mean, by the family.

        A model with an offset reads it from X, or from `offsets`.
        """
        return self._predict(X, offsets)

    def to_frame(self, by: Literal["column", "field"] = "column") -> Any:
        """A pandas table with a row for each column, the most probable first, or for each field."""
        from streamsift.monitor.data_frames import to_frame

        return to_frame(self, by)

    def _repr_html_(self) -> str:
        from streamsift.monitor.notebook import notebook_html

        return notebook_html(self)

    def _predict(self, X: Any, offsets: Any) -> "Vector":
        from streamsift.features.prediction import read_for_prediction
        from streamsift.sources.frames import batch_to_predict, is_flat, with_columns
        from streamsift.sources.row_indexes import check_same_order

        self._check_predictable()
        check_same_order(X, {"offsets": offsets}, stacklevel=4)
        table = batch_to_predict(X, list(self.inclusion_probabilities), self.encoding.features, self._is_shortened())
        if offsets is not None:
            if self.encoding.offset_field is None:
                raise InputError("This model was learned without offsets. Leave them out.")
            table = with_columns(table, {self.encoding.offset_field: offsets})
        # An event may lack a field, but a table without the column is the wrong table.
        if not isinstance(X, list | tuple | dict) and (absent := self._absent_fields(table.order)) and is_flat(table):
            raise InputError(f"X has no column {listed(absent)}, which the model needs. Add it, empty if unknown.")
        decoded, found = read_for_prediction(self._all_columns(), self.encoding, table), self._prediction_warnings()
        means, rejects = self._predict_decoded(decoded)
        found.record(decoded)
        if rejects:
            units = f" Note that {note}" if (note := found.about_units()) else ""
            raise InputError(f"Cannot predict {rejects[0].origin}: {rejects[0].message}{units}")
        for message in found.messages():
            warnings.warn(f"In X, {message}", stacklevel=3)
        return means

    def _prediction_warnings(self) -> "PredictionWarnings":
        from streamsift.features.prediction_warnings import PredictionWarnings

        return PredictionWarnings(
            self._plain_columns(),
            self.encoding,
            self.inclusion_probabilities,
            self._is_shortened(),
            self.terms.values(),
        )

    def _all_columns(self) -> dict[str, AnyColumn]:
        return {**self.columns, **self.terms}

    def _plain_columns(self) -> dict[str, Column]:
        """`columns`, and the numbers and levels that the terms are computed from."""
        from streamsift.features.terms.factors import with_sources

        added = with_sources(self._all_columns().values())[len(self._all_columns()) :]
        return self.columns | {repr(column): column for column in added if isinstance(column, Column)}

    def _parts(self) -> PredictorParts:
        return PredictorParts(self.columns, self.coefficients, self.std_errors)

    def _is_shortened(self) -> bool:
        return any(warning.code == "update-shortened" for warning in self.warnings)

    def _check_predictable(self) -> None:
        from streamsift.inference.families import FAMILIES

        if self.family not in FAMILIES:
            raise InputError(f"The update's family {quoted(self.family)} is unknown. Upgrade streamsift.")
        if self._is_shortened() and not self.terms and self.coefficients.keys() - self.columns.keys():
            raise InputError(
                "The update was too large for its topic, and does not describe its terms. "
                "Raise the topic's max.message.bytes, or read the whole update from a worker's /model."
            )
        if unmatched := sorted(self._all_columns().keys() ^ self.coefficients.keys()):
            raise InputError(
                f"The update's columns and coefficients differ in {listed(unmatched)}. Use it as it was published."
            )
        kinds: list[tuple[str, str, Sequence[str]]] = [
            (name, column.kind, KNOWN_KINDS) for name, column in self.columns.items()
        ]
        for name, term in self.terms.items():
            kinds += [(name, term.kind, TERM_KINDS), *((name, factor.kind, FACTOR_KINDS) for factor in term.factors)]
        for name, kind, known in kinds:
            if kind not in known:
                raise InputError(
                    f"The update's column {quoted(name)} has the kind {quoted(kind)}, which this version "
                    "cannot compute. Upgrade streamsift."
                )

    def _absent_fields(self, present: Sequence[str]) -> list[str]:
        fields = dict.fromkeys(field for column in self._all_columns().values() for field in fields_of(column))
        names = set(present)
        parents = tuple(f"{name}." for name in names)
        return [field for field in fields if field not in names and not field.startswith(parents)]

    def _predict_decoded(self, decoded: "DecodedBatch") -> tuple["Vector", list["Reject"]]:
        """One mean for each event, in order; NaN for a rejected one. Call `_check_predictable` first."""
        import numpy as np

        from streamsift.features.prediction import encode_for_prediction
        from streamsift.inference.families import FAMILIES

        features, offsets, rejects = encode_for_prediction(self._all_columns(), self.encoding, decoded)
        slopes = np.array([self.coefficients[name] for name in self._all_columns()])
        return FAMILIES[self.family].mean(self.intercept + features @ slopes + offsets), rejects
