"""Compares what the soak's workers stored and published with what its feeder sent. Each audit returns its figures."""

import json
import time
from collections import Counter

from streamsift.stream.outcomes.join import COUNT_SECONDS
from tests.support.processes import wait_for
from tests.support.running import cross_product_error, state_of, versions, wait_until_settled


def audit_one_topic(service, feeder, failovers):
    service.workers[-1].wait_for(lambda: state_of(service).offsets == feeder.ends, "the last event")
    return _audit(service, feeder.good, feeder.bad, (), failovers)


def audit_two_topics(service, feeder, failovers):
    """Each label is that of a join in pandas."""

    def is_counted():
        state = state_of(service)
        return state.model.n_events + state.model.n_rejected >= len(feeder.good) + len(feeder.bad)

    service.workers[-1].wait_for(is_counted, "the last event")
    time.sleep(4 * COUNT_SECONDS)  # The last counts of outcomes come in updates of their own.
    figures = _audit(service, feeder.good, feeder.bad, feeder.bad_outcomes, failovers)
    return figures | feeder.check(state_of(service).join)


def _audit(service, good, bad, bad_outcomes, failovers):
    wait_until_settled(service)
    state = state_of(service)
    assert (state.model.n_events, state.model.n_rejected) == (len(good), len(bad))
    error = cross_product_error(state, good)
    assert error < 1e-9, error
    wait_for(
        lambda: {letter.value() for letter in service.dead_letters()} == {*bad, *bad_outcomes}, "exactly the bad events"
    )
    assert all(worker.running and "Traceback" not in worker.log for worker in service.workers)
    return {
        "good events, each counted once": len(good),
        "bad events, each a dead letter": len(bad),
        "columns": len(state.model.schema.columns),
        "terms": len(state.model.schema.terms),
        "largest error of a cross-product": error,
        **_audit_updates(service, state, failovers),
        "dead letters sent again": len(service.dead_letters()) - len(bad) - len(bad_outcomes),
    }


def _audit_updates(service, state, failovers):
    """No sequence is missing. Only a failover starts an epoch, or gives one version two contents."""
    messages = [message.value() for message in service.update_messages()]
    contents = Counter(versions(map(json.loads, set(messages))))
    assert max(contents) == (state.epoch, state.sequence)
    assert {sequence for _, sequence in contents} >= set(range(1, state.sequence + 1))
    newest = [sequence for epoch, sequence in contents if epoch == state.epoch]
    assert len(newest) == state.sequence - min(newest) + 1
    assert all(contents[state.epoch, sequence] == 1 for sequence in newest)
    epochs = {epoch for epoch, _ in contents}
    assert (len(epochs) > 1) == (failovers > 0)
    return {
        "updates, with no gap": state.sequence,
        "updates sent again": len(messages) - contents.total(),
        "epochs": len(epochs),
        "updates that a failover undid": contents.total() - state.sequence - (len(epochs) - 1),
    }
