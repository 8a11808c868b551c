"""Events for the encoder's tests, and a model that takes them as a worker would."""

import numpy as np

from streamsift.data.batches import TableBatch
from streamsift.features.encoder import Encoder
from tests.support.simulation import messages, pipeline_for, settings


def people(count, seed=0):
    """y depends on age and on belt, not on noise."""
    rng = np.random.default_rng(seed)
    ages = rng.integers(16, 90, count).tolist()
    belts = rng.choice(["belted", "none", "lap"], count, p=[0.6, 0.3, 0.1]).tolist()
    return [
        {
            "age": age,
            "belt": belt,
            "noise": round(rng.normal(), 4),
            "y": int(rng.logistic((age - 50) / 15 + 2 * (belt == "none") - 1) > 0),
        }
        for age, belt in zip(ages, belts, strict=True)
    ]


def having(events, **fields):
    """The events with more or other fields, each a value or a function of (index, event)."""
    return [
        event | {name: value(index, event) if callable(value) else value for name, value in fields.items()}
        for index, event in enumerate(events)
    ]


def buffered(encoder, batch):
    return encoder.buffer(encoder.decode(batch), isinstance(batch, TableBatch)).buffered


def settled(warmup, **options):
    """An encoder, and what it makes of a whole warm-up."""
    encoder = Encoder(settings(**options))
    batch = messages(warmup) if isinstance(warmup, list) else warmup
    return encoder, encoder.infer_schema(buffered(encoder, batch), final=True)


class Online:
    """An encoder past its warm-up, with all the rows that it has given, grown to the newest columns."""

    def __init__(self, warmup, **options):
        self.encoder, first = settled(warmup, **options)
        self.schema, self.rows = first.schema, first.features

    def encode(self, events):
        batch = messages(events) if isinstance(events, list) else events
        encoded = self.encoder.encode(
            self.schema, self.encoder.decode(batch), self.rows.min(axis=0), self.rows.max(axis=0)
        )
        names = list(encoded.schema.columns)
        assert names[: len(self.schema.columns)] == list(self.schema.columns)
        earlier = [encoded.schema.earlier_value(name) for name in names[len(self.schema.columns) :]]
        self.rows = np.vstack([np.hstack([self.rows, np.tile(earlier, (len(self.rows), 1))]), encoded.features])
        self.schema = encoded.schema
        return encoded

    def restart(self, **options):
        self.encoder = Encoder(settings(**options))

    def warnings(self, code):
        return [warning for warning in self.encoder.warnings(self.schema) if warning.code == code]


class Model:
    """The whole pipeline, fed in batches."""

    def __init__(self, stream=(), size=200, **options):
        self.pipeline = pipeline_for(**{"warmup_events": 200} | options)
        self.state, self.rejects, self._size, self._offset, self._unaccepted = (
            self.pipeline.new_state(),
            [],
            size,
            0,
            None,
        )
        self.feed(stream)

    def feed(self, events):
        for start in range(0, len(events), self._size):
            self.step(messages(events[start : start + self._size], self._offset + start))
        self._offset += len(events)
        return self

    def step(self, batch):
        step = self.pipeline.process(self.state, batch, self._unaccepted)
        self._unaccepted = None if step.update else step
        if step.update:
            self.state = step.state
            self.rejects += step.rejects
        return step

    @property
    def update(self):
        return self.state.update

    @property
    def answer(self):
        return self.update.n_events, self.update.inclusion_probabilities, self.update.coefficients

    @property
    def refused(self):
        return sorted((reject.origin.offset, reject.reason, reject.field) for reject in self.rejects)

    def warned(self, code):
        return [field for warning in self.update.warnings if warning.code == code for field in warning.fields]


def column(encoded, name):
    return encoded.features[:, list(encoded.schema.columns).index(name)].tolist()


def reasons(result):
    return [reject.reason for reject in result.rejects]


def assert_same(one, other):
    assert one.schema == other.schema
    for part in ("features", "outcome", "weights", "offsets"):
        np.testing.assert_array_equal(getattr(one, part), getattr(other, part))
    assert [(reject.reason, reject.field) for reject in one.rejects] == [(r.reason, r.field) for r in other.rejects]
    assert one.skipped == other.skipped
