"""What changed, and when, on the page and in `watch`, through a restart."""

import json
import re
from datetime import datetime

import numpy as np

from tests.support.running import events

ODD = "<b>new\x1b"


def test_the_page_watch_and_the_metrics_say_when_a_driver_entered_also_after_a_restart(new_service):
    service, rng = new_service({"batch.size": 200}), np.random.default_rng(0)
    earlier = [event | {ODD: rng.normal()} for event in events(600)]
    service.send(earlier + [event | {ODD: rng.normal(event["y"] - 0.5)} for event in events(1_400, seed=1)])
    first = service.start_worker()
    change, *_ = service.wait_for_events(2_000)["changes"]
    assert first.terminate() == 0
    assert (change["kind"], change["fields"]) == ("entered", [ODD])
    (seen,) = (
        datetime.fromisoformat(u["created_at"]) for u in service.updates() if u["sequence"] == change["sequence"]
    )

    second = service.start_worker()
    service.send(earlier[:200])
    last = service.wait_for_events(2_200)
    place = f"after {change['n_events']:,} events"
    page = second.get("/")[1]
    assert '<bdi class="subject">&lt;b&gt;new\\x1b</bdi> entered the drivers' in page
    assert f"{seen:%Y-%m-%d %H:%M:%S} UTC</time>, {place}" in page
    watched = " ".join(service.run("watch", "--once").stdout.split())
    assert f"{seen.astimezone():%Y-%m-%d %H:%M:%S}, {place}: <b>new\\x1b entered the drivers." in watched

    times = json.loads(dict(service.update_messages()[-1].headers())["change-times"])
    assert times.keys() == {str(each["sequence"]) for each in last["changes"]}
    gauge = re.search(r"^streamsift_last_change_timestamp_seconds\S* (.*)$", second.get("/metrics")[1], re.MULTILINE)
    assert float(gauge[1]) == max(map(datetime.fromisoformat, times.values())).timestamp()
