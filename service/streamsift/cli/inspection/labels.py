"""The fields that could be a yes/no label. Each suggestion has passed the reader that `fit` uses."""

import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np

from streamsift.arrays import Vector
from streamsift.cli.inspection.encoding import EncodedSample
from streamsift.cli.inspection.report import FieldSummary, LabelSummary
from streamsift.data.batches import Origin
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import by_frequency
from streamsift.data.row_status import RowStatus
from streamsift.data.values import NO_VALUE
from streamsift.errors import InputError
from streamsift.features.schema.field_types import MANY
from streamsift.features.targets import TargetReader
from streamsift.settings.model import ModelSettings

MIN_CLASS_SHARE = 0.95  # of a field's values, in its two classes; the rest would be rejected
MAX_SPELLINGS = 6  # of the two classes together
MAX_SUGGESTIONS = 5
_LABEL_WORD = re.compile(
    r"(^|[^a-z])(y|label|target|class|outcome|response|result|status|dead|died|death|won|spam)($|[^a-z])"
    r"|churn|fraud|default|surviv|conver[ts]|click|purchas|cancel|attrition|fail|approv|readmit|diagnos|exited"
)


def likely_labels(sample: EncodedSample, fields: list[FieldSummary]) -> list[LabelSummary]:
    """First those that are named like a label, and then those with fewer missing values."""
    usable = [field for field in fields if field.type in ("number", "category")]
    usable.sort(key=lambda one: (not _is_named_like_label(one.name), one.missing_share))
    return list(islice(filter(None, (_as_label(sample.values, one.name) for one in usable)), MAX_SUGGESTIONS))


def class_shares(values: ColumnarBatch, name: str, outcome: Vector) -> dict[str, float]:
    """Each class under its most frequent spelling. `outcome` is NaN for a row that has no class."""
    shares = {}
    for code, word in ((1, "(positive)"), (0, "(absent)")):
        if (rows := outcome == code).any():
            spelling = next(iter(by_frequency(values.given(name, rows).level_counts())), word)
            shares[spelling] = float(rows.sum() / np.isfinite(outcome).sum())
    return shares


def _is_named_like_label(name: str) -> bool:
    return bool(_LABEL_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def _as_label(values: ColumnarBatch, name: str) -> LabelSummary | None:
    given = values.given(name, np.ones(values.count, dtype=bool))
    if not name or len(np.unique(given.numbers)) > MANY:
        return None
    counts = Counter({level: n for level, n in given.level_counts().items() if level.lower() not in NO_VALUE})
    if not counts or sum(n for _, n in counts.most_common(MAX_SPELLINGS)) < MIN_CLASS_SHARE * counts.total():
        return None
    attempts: list[tuple[dict[str, Any], list[str]]] = [({}, [])]
    attempts += [({"positive": rarer}, ["--positive", rarer]) for rarer in by_frequency(counts)[1:2]]
    if len(counts) == 1:  # as Protobuf's JSON and Go's omitempty write a flag
        attempts = [({"missing_label": "negative"}, ["--set", "model.missing_label=negative"])]
    for settings, flags in attempts:
        outcome = _outcome(values, ModelSettings(label=name, **settings))
        shares = class_shares(values, name, outcome)
        if len(shares) == 2 and np.isfinite(outcome).sum() >= MIN_CLASS_SHARE * counts.total():
            return LabelSummary(name, shares, ["--label", name, *flags])
    return None


def _outcome(values: ColumnarBatch, model: ModelSettings) -> Vector:
    """1 or 0 for each row, and NaN for one that these settings would reject."""
    reader, status = TargetReader(model), RowStatus(values.count, lambda _: (Origin(), b""))
    assert reader.labels is not None
    label = reader.read(values, status).label
    try:
        outcome = reader.labels.outcome(reader.labels.infer_schema(label, True), label, status)
    except InputError:
        return np.full(values.count, np.nan)
    return np.where(status.accepted, outcome, np.nan)
