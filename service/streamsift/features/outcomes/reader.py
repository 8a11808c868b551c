"""Reads outcomes: the id, the time and the label of each, and nothing else."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.batches import Batch, Reject, TableBatch
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.event_labels import JoinKeys
from streamsift.data.field_names import covers, lineage
from streamsift.data.row_status import RowStatus
from streamsift.decoding.known_names import KnownNames
from streamsift.features.labels import ALL_OTHERS
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.schema.definition import Schema
from streamsift.features.targets import TargetReader
from streamsift.settings import Settings


@dataclass(frozen=True)
class Outcomes:
    """The outcomes of a batch that have an id and a time.

    One whose label is unusable is a reject, and also stays here with NaN: its events are not known to be negatives.
    """

    keys: JoinKeys
    labels: Vector  # 1 or 0; for a Poisson or Gaussian model, the number
    rejects: list[Reject]
    skipped: Counter[str]  # by reason: tombstones, deletes and so on

    @property
    def n_usable(self) -> int:
        return int(np.isfinite(self.labels).sum())


class OutcomeReader:
    """An outcome's result never depends on other outcomes, so every worker reads it alike."""

    def __init__(self, settings: Settings) -> None:
        model = settings.model
        parents = set(lineage(model.label))
        self._keys = JoinKeyReader(
            settings,
            "outcome",
            lambda name: name in parents or covers([model.label], name),
            [model.label],
            KnownNames([model.label]),
        )
        changes: dict[str, object] = {"weight": None, "offset": None}
        if model.family == "logistic":
            changes["missing_label"] = "negative"  # so that an outcome with no label is not rejected
            if model.positive is not None and model.negative is None:
                changes["negative"] = ALL_OTHERS  # No warm-up settles the other class.
        self._targets = TargetReader(model.model_copy(update=changes))
        self._schema = Schema(positive=model.positive or "1")

    def read(self, batch: Batch) -> Outcomes:
        decoded, keys = self._keys.read(batch)
        status, rows = decoded.status, np.flatnonzero(decoded.status.accepted)
        labels = self._labels(decoded.columnar, status)
        labels[~status.accepted] = np.nan
        rejects = [*(batch.rejects if isinstance(batch, TableBatch) else ()), *status.rejects]
        return Outcomes(keys, labels[rows], rejects, status.skipped)

    def _labels(self, columnar: ColumnarBatch, status: RowStatus) -> Vector:
        targets = self._targets.read(columnar, status)
        if (coder := self._targets.labels) is None:
            return targets.outcome
        labels = np.ones(columnar.count)
        if targets.label:
            labels[targets.label.rows] = coder.outcome(self._schema, targets.label, status)[targets.label.rows]
        return labels
