"""A sample through the pipeline's encoder: the warm-up, and then batch by batch. Nothing is learned."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamsift.arrays import Hashes, Indices, Vector
from streamsift.cli.options import NO_LABEL
from streamsift.data.batches import Batch, MessageBatch, Origin, Reject, TableBatch
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.event_labels import EventLabels, JoinKeys, Labeller
from streamsift.decoding.batch_decoder import DecodedBatch
from streamsift.features.buffer import columnar_of
from streamsift.features.encoder import EncodedBatch, Encoder
from streamsift.features.schema.definition import Schema
from streamsift.pipeline import warmup
from streamsift.pipeline.setup import with_method_limits
from streamsift.settings import Settings
from streamsift.state import Warmup

PLACEHOLDER: str = NO_LABEL["model"]["label"]
JOIN_SKIPS = {"bad-outcome", "window-open", "before-outcomes"}  # which no message shows by itself


def without_label(settings: Settings) -> Settings:
    """Settings under which every field is read as a feature, and no event needs a label."""
    unset = {"label": PLACEHOLDER, "positive": None, "negative": None, "family": "logistic"}
    is_joined = settings.outcomes.is_on and settings.model.label != PLACEHOLDER
    ignore = [*settings.model.ignore, *[settings.model.label] * is_joined]
    model, events = (
        settings.model.model_copy(update=unset | {"ignore": ignore}),
        settings.events.model_copy(update={"late_labels": False}),
    )
    return settings.model_copy(update={"model": model, "events": events})


def _alternating(keys: JoinKeys) -> EventLabels:
    return EventLabels((np.arange(len(keys)) % 2).astype(np.float64))


class EncodedSample:
    """The schema that some batches lead to, the values of the accepted events, and what became of the others."""

    def __init__(self, batches: Sequence[Batch], settings: Settings, labeller: Labeller | None = None) -> None:
        self._labeller = _alternating if labeller is None and settings.outcomes.is_on else labeller
        self.settings, self.encoder, self.schema = settings, Encoder(with_method_limits(settings)), Schema()
        self.rejects: list[Reject] = []
        self.skipped: Counter[str] = Counter()
        self.first_skipped: dict[str, tuple[Origin, bytes]] = {}
        self.anomalies: Counter[str] = Counter()
        self.layers: Counter[tuple[str, ...]] = Counter()
        self.outcome: Vector = np.empty(0)
        # Of each column, over the accepted events.
        self.sums: Vector = np.empty(0)
        self.lowest: Vector = np.empty(0)
        self.highest: Vector = np.empty(0)
        self.units: dict[str, Hashes] = {}
        self._parts: list[tuple[ColumnarBatch, Indices]] = []
        self._warmup: Warmup | None = Warmup()
        self._provisional: EncodedBatch | None = None
        for batch in batches:
            self._add(batch)
        if self._warmup is not None and self._provisional is not None:
            self._accept(self._provisional, columnar_of(self._warmup.events))
        self.values = ColumnarBatch.joined(len(self.outcome), self._parts)

    def _add(self, batch: Batch) -> None:
        decoded, is_table = self.encoder.decode(batch, self._labeller), isinstance(batch, TableBatch)
        self.anomalies.update(decoded.anomalies)
        self.layers.update(event.layers for event in decoded.decoded.values() if event.layers)
        if isinstance(batch, TableBatch):
            self.rejects += batch.rejects
        else:
            self._note_first_skipped(batch, decoded)
        if needs_label := self.settings.model.label == PLACEHOLDER and self._labeller is None:
            rows = np.arange(decoded.columnar.count)
            decoded.columnar.add_values(PLACEHOLDER, rows, (rows % 2).tolist())
        if self._warmup is None:
            self._accept(self.encoder.encode(self.schema, decoded, self.lowest, self.highest), decoded.columnar)
            return
        # The made-up label is not in an event's bytes, so the warm-up must take the parsed values, as from a table.
        new = self.encoder.buffer(decoded, is_table or needs_label)
        self.rejects += new.rejects
        self.skipped.update(new.skipped)
        buffer = Warmup((*self._warmup.events, *new.buffered))
        self._provisional, self._warmup = warmup.encode(buffer, self.settings.model, self.encoder)
        if self._warmup is None:
            self._accept(self._provisional, columnar_of(buffer.events))

    def _accept(self, encoded: EncodedBatch, columnar: ColumnarBatch) -> None:
        before, features = len(self.outcome), encoded.features
        self.rejects += encoded.rejects
        self.skipped.update(encoded.skipped)
        if not len(features):
            return
        self.schema, self.outcome = encoded.schema, np.append(self.outcome, encoded.outcome)
        sums, lowest, highest = features.sum(axis=0), features.min(axis=0), features.max(axis=0)
        if before:
            earlier = [self.schema.earlier_value(name) for name in list(self.schema.columns)[len(self.sums) :]]
            sums += np.append(self.sums, np.multiply(earlier, before))
            lowest = np.minimum(lowest, np.append(self.lowest, earlier))
            highest = np.maximum(highest, np.append(self.highest, earlier))
        self.sums, self.lowest, self.highest = sums, lowest, highest
        for name in dict.fromkeys([*self.units, *encoded.units]):
            old = self.units.get(name, np.zeros(before, np.uint64))
            self.units[name] = np.append(old, encoded.units.get(name, np.zeros(len(features), np.uint64)))
        new_rows = np.full(columnar.count, -1)
        new_rows[encoded.positions] = np.arange(before, len(self.outcome))
        self._parts.append((columnar, new_rows))

    def _note_first_skipped(self, batch: MessageBatch, decoded: DecodedBatch) -> None:
        """A batch only counts what it skips, so its messages are decoded one by one until each reason has come."""
        reasons = decoded.status.skipped.keys() - JOIN_SKIPS
        for index, value in enumerate(batch.values):
            if reasons <= self.first_skipped.keys():
                return
            origin = batch.origin(index)
            for reason in self.encoder.decode(MessageBatch([value], [origin].__getitem__)).status.skipped:
                self.first_skipped.setdefault(reason, (origin, value or b""))
