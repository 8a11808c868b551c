"""`--thorough` on Kafka and Redis."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from streamsift import Update
from tests.support.running import state_of, wait_until_settled, worker_thread
from tests.support.term_streams import normals, selected_fields, with_outcome

SETTINGS = {"batch.size": 500, "model.warmup_events": 2_000, "model.thorough": "true"}


def visits(count, pair_from):
    rng = np.random.default_rng(0)
    when = pd.to_datetime(rng.integers(1_704_067_200, 1_709_000_000, count), unit="s", utc=True)
    frame = normals(rng, count, 3).assign(when=when.strftime("%Y-%m-%dT%H:%M:%SZ"), calls=rng.poisson(2, count))
    frame["plan"] = rng.choice(["home", "intl"], count)
    frame["tags"] = [rng.permutation(["sale", "new", "eu"])[: rng.integers(3)].tolist() for _ in range(count)]
    truth = pd.DataFrame(
        {
            "calls>3": frame["calls"] > 3,
            "when.hour>16": when.hour > 16,
            "tags has sale": frame["tags"].map(lambda tags: "sale" in tags),
            "pair": (frame["plan"] == "intl") & (frame["x0"] > 0) & (frame.index >= pair_from),
        }
    ).astype(float)
    return with_outcome(rng, frame, truth @ [1.5, 1.0, 1.0, 2.0] - 2), truth


def test_two_workers_find_every_kind_of_term_across_restarts(new_service):
    service, (frame, truth) = new_service(SETTINGS, partitions=4), visits(24_000, pair_from=4_000)
    events = json.loads(frame.to_json(orient="records"))
    for start, stop in ((0, 1_000), (1_000, 4_000), (4_000, 24_000)):  # The first restart is in the warm-up.
        with worker_thread(service) as first, worker_thread(service) as second:
            second.wait_for(lambda: service.members() == 2, "a group of two")
            for at, share in enumerate(np.array_split(np.arange(start, stop), 4)):
                service.send([events[row] for row in share], partition=at)
            for worker in (first, second):
                worker.wait_for(lambda worker=worker: worker.steps, "a commit")
            second.wait_for(lambda stop=stop: state_of(service).model.n_events == stop, f"{stop} events")
            messages = wait_until_settled(service)

    update = Update.from_json(json.dumps(messages[-1]))
    assert selected_fields(update) >= {"calls", "when", "tags", "plan", "x0"}
    late_pairs = [
        term for name, term in update.terms.items() if term.kind == "pair" and update.rates[name].since_event >= 4_000
    ]
    assert {"plan", "x0"} in [{factor.field for factor in term.factors} for term in late_pairs]
    offline = sm.Logit(frame["y"], sm.add_constant(truth)).fit(disp=False)
    for name in ("calls>3", "when.hour>16", "tags has sale"):
        has = truth[name] == 1
        assert (update.rates[name].events, update.rates[name].positives) == (has.sum(), frame["y"][has].sum())
        assert update.coefficients[name] == pytest.approx(offline.params[name], abs=3 * offline.bse[name])
