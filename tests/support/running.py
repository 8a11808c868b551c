"""Small made-up events, and what a test needs to look into a running model. Needs no pytest."""

import threading
from contextlib import closing, contextmanager

import numpy as np

from streamsift.cli.options import settings_from
from streamsift.errors import InputError
from streamsift.observer import Observer
from streamsift.state import decode_state
from streamsift.stream.store.redis_store import RedisStore
from streamsift.stream.worker import Worker
from tests.support.processes import wait_for

FIELDS = ("a", "b", "noise", "time")


def events(count, seed=0):
    """Events whose label y depends on a and b. `time` is of the kind that ruins raw sums of squares."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(count, 4)) * [1, 2, 1, 100] + [0, 5, 0, 1.7e9]
    labels = rng.logistic(values[:, 0] - 0.5 * (values[:, 1] - 5)) > 0
    return [dict(zip(FIELDS, row, strict=True), y=int(y)) for row, y in zip(values.tolist(), labels, strict=True)]


def settings_of(service, changes=None):
    return settings_from(None, service.assignments(changes))


def record_of(service):
    with closing(RedisStore(settings_of(service))) as store:
        return store.read()


def state_of(service):
    return decode_state(record_of(service).state)


def stored_offsets(service):
    stored = record_of(service).state
    return decode_state(stored).offsets if stored else {}


def column_values(column, sent):
    """A model column, worked out from its description in the way that a subscriber would."""
    values = [event.get(column.field) for event in sent]
    if column.kind == "number":
        return [column.fill if value is None else value for value in values]
    return [value == column.level for value in values]  # A :missing column has no level.


def cross_product_error(state, sent):
    """The largest gap from cross-products computed in one go, each relative to its two columns' spreads.

    Steps and pairs are left out, since the past of a late one is an estimate.
    """
    schema = state.model.schema
    columns = [column_values(column, sent) for column in schema.plain_columns.values()]
    places = [*(at for at, name in enumerate(schema.columns) if name in schema.plain_columns), len(schema.columns)]
    stored = state.model.learner.moments.cross_products[np.ix_(places, places)]
    rows = np.array([*columns, [event["y"] for event in sent]], dtype=np.longdouble).T
    centred = rows - rows.mean(axis=0)
    expected = centred.T @ centred
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    return float(np.max(np.abs(stored - expected) / scale))


def assert_counted_once(service, sent):
    state = state_of(service)
    assert state.model.n_events == len(sent)
    assert set(FIELDS) <= state.model.schema.columns.keys()
    assert cross_product_error(state, sent) < 1e-9


def versions(updates):
    return [(update["epoch"], update["sequence"]) for update in updates]


def wait_until_settled(service):
    """Wait until the outbox is empty and the topic's last update is the stored one. Returns all the updates."""

    def settled():
        record, updates = record_of(service), service.updates()
        return not record.outbox and versions(updates[-1:]) == [record.version] and updates

    return wait_for(settled, "the newest update to be the last", explain=lambda: str(record_of(service).outbox.keys()))


def headers_of(message):
    return {name: value.decode() for name, value in message.headers()}


class WorkerThread(Observer):
    """A worker inside the test's process, which starts much faster than `serve` does."""

    def __init__(self, settings):
        self.reason, self.error, self.steps, self.conflicts, self.lags = "starting", None, [], 0, {}
        self.update, self.beats, self.status = None, 0, None
        self.stop = threading.Event()
        self.thread = threading.Thread(target=self._run, args=(settings,), daemon=True)

    def beat(self):
        self.beats += 1

    def waiting(self, reason):
        self.reason = reason

    def committed(self, step, seconds, state_bytes):
        self.steps.append(step)

    def newest(self, update, state_bytes):
        self.update = update

    def conflict(self):
        self.conflicts += 1

    def lag(self, by_partition):
        self.lags = dict(by_partition)

    def join(self, status):
        self.status = status

    def wait_for(self, condition, what):
        def check():
            if self.error:
                raise self.error
            return condition()

        return wait_for(check, what, explain=lambda: f"It waits because: {self.reason}")

    def wait_until_ready(self):
        self.wait_for(lambda: self.reason is None, "the worker to be ready")

    def wait_until_waiting(self, words):
        self.wait_for(lambda: words in (self.reason or ""), f"the reason to hold {words}")

    def wait_for_events(self, count):
        self.wait_for(lambda: self.update and self.update.n_events >= count, f"{count} events")

    def failure(self):
        """Wait for the worker to stop by itself, and return its error."""
        error, self.error = wait_for(lambda: self.error, "the worker to fail"), None
        return error

    def _run(self, settings):
        try:
            Worker(settings, self).run(self.stop)
        except Exception as error:
            self.error = error


@contextmanager
def worker_thread(service, changes=None):
    worker = WorkerThread(settings_of(service, changes))
    worker.thread.start()
    try:
        yield worker
    finally:
        worker.stop.set()
        worker.thread.join(60)
    assert not worker.thread.is_alive()
    if worker.error:
        raise worker.error


def refusal(service, changes=None):
    """The message with which a new worker stops."""
    with worker_thread(service, changes) as worker:
        error = worker.failure()
    assert isinstance(error, InputError)
    return str(error)


def learn(service, sent, total=None, changes=None):
    """Send events, and run a worker until the model has counted `total`, by default just these."""
    service.send(sent)
    with worker_thread(service, changes) as worker:
        worker.wait_for_events(total or len(sent))
    return worker
