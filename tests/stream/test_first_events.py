"""A new model that is set up wrongly, or cannot read its events yet, loses none of them."""

import json
from io import BytesIO

import fastavro
import pytest

from tests.support.registries import QuietHandler, serving
from tests.support.running import (
    FIELDS,
    assert_counted_once,
    events,
    learn,
    record_of,
    refusal,
    worker_thread,
)

AVRO = {"type": "record", "name": "Event", "fields": [{"name": name, "type": "double"} for name in (*FIELDS, "y")]}


def test_a_wrong_label_stops_the_worker_and_consumes_nothing(new_service):
    service, sent = new_service(), events(400)
    service.send(sent)
    worker = service.start_worker({"model.label": "outcome"})
    assert worker.exit_status() == 2
    assert "outcome" in worker.log.splitlines()[-1]
    assert "Traceback" not in worker.log
    assert (record_of(service).commit, service.dead_letters()) == (b"", [])

    learn(service, [], total=400)
    assert_counted_once(service, sent)


@pytest.mark.parametrize("ones_first", [0, 100], ids=["mixed", "after-two-batches-of-ones"])
def test_labels_1_and_2_need_a_positive_and_no_event_is_consumed_for_good(new_service, ones_first):
    service = new_service()
    sent = [event | {"y": 0} for event in events(ones_first, seed=1)] + events(300)
    service.send(event | {"y": event["y"] + 1} for event in sent)
    message = refusal(service)
    assert all(words in message for words in ('"1"', '"2"', "positive"))

    worker = learn(service, [], total=len(sent), changes={"model.positive": "2"})
    assert_counted_once(service, sent)
    assert worker.update.coefficients["a"] > 0
    assert service.dead_letters() == []


class Registry(QuietHandler):
    def do_GET(self):
        self.send_response(200 if self.server.is_up else 503)
        self.end_headers()
        self.wfile.write(json.dumps({"schema": json.dumps(AVRO)}).encode() if self.server.is_up else b"down")


@pytest.fixture
def registry():
    with serving(Registry, is_up=False) as server:
        yield server


def avro(event, schema_id):
    body = BytesIO()
    fastavro.schemaless_writer(body, AVRO, event)
    return b"\x00" + schema_id.to_bytes(4) + body.getvalue()


def test_a_registry_that_is_down_means_waiting_in_the_warmup_and_after_it(new_service, registry):
    service = new_service({"registry.url": f"http://user:registry-s3cret@127.0.0.1:{registry.server_port}"})
    sent = events(400)
    with worker_thread(service) as worker:
        for schema_id, end in [(1, 200), (2, 400)]:
            registry.is_up = False
            service.send(avro(event, schema_id) for event in sent[end - 200 : end])
            worker.wait_until_waiting("Schema Registry")
            assert "s3cret" not in worker.reason
            registry.is_up = True
            worker.wait_for_events(end)
        worker.wait_until_ready()
    assert_counted_once(service, sent)
    assert (worker.update.n_rejected, service.dead_letters()) == (0, [])


def test_registry_messages_with_no_registry_set_stop_the_worker(new_service):
    service = new_service()
    service.send(avro(event, 1) for event in events(400))
    assert "registry.url" in refusal(service)
    assert (record_of(service).commit, service.dead_letters()) == (b"", [])
