"""The subscriber examples, run against what a real worker published."""

import json
import subprocess
import sys

import pytest

from tests.deploy.files import ROOT, run
from tests.support.processes import Process
from tests.support.programs import program
from tests.support.workers import Service

pytestmark = pytest.mark.xdist_group("examples")


@pytest.fixture(scope="module")
def published(kafka, redis_url, tmp_path_factory):
    """The examples' arguments, and the updates. After them the topic holds a repeat, and another model's update."""
    program("kcat"), program("jq")
    with Service(kafka, redis_url, tmp_path_factory.mktemp("examples"), {"batch.size": 100}) as service:
        service.send({"x": i % 10, "y": i % 10 + i % 7 > 8} for i in range(300))
        service.start_worker()
        service.wait_for_events(300)
        updates, topic = service.updates(), service.settings["kafka.output_topic"]
        other = updates[0] | {"model": "other", "sequence": 99}
        last = updates[-1] | {"sequence": updates[-1]["sequence"] + 1, "n_events": 400}
        partition = service.update_messages()[0].partition()
        for update in (other, updates[0], last, updates[1]):
            kafka.produce(topic, [json.dumps(update)], key=update["model"], partition=partition)
        yield [kafka.bootstrap_servers, topic, service.name], [*updates, last]


def test_the_python_subscriber_prints_each_update_of_its_model_once(published, tmp_path):
    arguments, updates = published
    subscriber = Process([sys.executable, ROOT / "examples/subscriber.py", *arguments], tmp_path / "log").start()
    try:
        subscriber.wait_for(lambda: "after 400" in subscriber.log, "the last update")
    finally:
        subscriber.kill()
    assert subscriber.log.splitlines() == [f"after {update['n_events']} events: ['x']" for update in updates]


def test_the_kcat_example_prints_the_newest_update_of_its_model(published):
    arguments, updates = published
    newest = json.loads(run("sh", ROOT / "examples/newest-update.sh", *arguments))
    assert (newest["model"], newest["sequence"], newest["mpm"]) == (arguments[2], updates[-1]["sequence"], ["x"])


def test_the_kcat_example_fails_for_a_model_with_no_update(published):
    command = ["sh", ROOT / "examples/newest-update.sh", *published[0][:2], "unknown"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "null\n")
