"""Several workers feed one model."""

import numpy as np
import pytest
import statsmodels.api as sm

from tests.support.running import (
    assert_counted_once,
    column_values,
    events,
    refusal,
    state_of,
    wait_until_settled,
    worker_thread,
)


def shop_events(count, seed, towns, late=False):
    """The town "Ayr" raises the odds. Late events bring a new field, and the first missing values of an old one."""
    rng, made = np.random.default_rng([seed, 1]), []
    for event in events(count, seed):
        town = str(rng.choice(towns))
        odds = event["a"] - 0.5 * (event["b"] - 5) + 1.5 * (town == "Ayr")
        event |= {"town": town, "y": int(rng.logistic(odds) > 0)}
        if late:
            event |= {f"new{seed % 2}": rng.normal(), "noise": None if rng.random() < 0.2 else event["noise"]}
        made.append(event)
    return made


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_three_workers_warm_up_together_and_grow_the_columns(new_service, method):
    service = new_service({"model.method": method, "model.warmup_events": 600}, partitions=3)
    service.start_workers(3)
    sent = shop_events(900, 0, ["Hull", "York"])
    service.send(sent)
    assert service.wait_for_events(900)["phase"] == "online"

    # Each partition brings columns of its own and shared ones, all at once. Frozen workers make sure of that.
    for worker in service.workers:
        worker.freeze()
    for partition, town in enumerate(["Bath", "Cork", "Deal"]):
        late = shop_events(700, 1 + partition, ["Hull", "York", "Ayr", town], late=True)
        service.send(late, partition=partition)
        sent += late
    for worker in service.workers:
        worker.thaw()
    service.wait_for_events(len(sent))

    updates, state = wait_until_settled(service), state_of(service)
    assert {update["sequence"] for update in updates} == set(range(1, state.sequence + 1))
    grown = {"town=Ayr", "town=Bath", "town=Cork", "town=Deal", "new0", "new1", "new0:missing", "noise:missing"}
    assert grown <= state.model.schema.columns.keys()
    assert_counted_once(service, sent)

    update = state.update
    assert {"a", "b", "town=Ayr"} <= set(update.mpm)
    design = np.array([column_values(update.columns[name], sent) for name in update.coefficients], dtype=float).T
    offline = sm.Logit([event["y"] for event in sent], sm.add_constant(design - design.mean(axis=0))).fit(disp=False)
    assert np.all(np.abs(list(update.coefficients.values()) - offline.params[1:]) < offline.bse[1:])


def test_workers_that_join_and_leave_lose_nothing(new_service):
    service, sent = new_service(partitions=4), events(2_400)
    with worker_thread(service) as first:
        for start in (0, 1_200):
            service.send(sent[start : start + 600])
            with worker_thread(service) as second:
                second.wait_until_ready()
                service.send(sent[start + 600 : start + 1_200])
                second.wait_for(lambda second=second: second.steps, "a commit by the newcomer")
        first.wait_for_events(len(sent))
        wait_until_settled(service)
    assert_counted_once(service, sent)


def test_a_baseline_refuses_a_second_worker(new_service):
    service = new_service({"model.method": "fixed"}, partitions=2)
    with worker_thread(service) as first:
        first.wait_until_ready()
        assert "Run only one" in refusal(service)
        service.send(events(100))
        first.wait_for_events(100)
