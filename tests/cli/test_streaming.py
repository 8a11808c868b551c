"""`send` and `watch`, on a broker."""

import json
import signal

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from streamsift import Selector
from tests.cli.running import started
from tests.support.processes import free_port, wait_for
from tests.support.streams import Model, having, people
from tests.support.workers import Service, TopicReader

VARYING = ("created_at", "epoch", "offsets")
UPDATE = Model(people(400)).update


@pytest.fixture
def service(kafka, redis_url, tmp_path):
    with Service(kafka, redis_url, tmp_path) as service:
        yield service


def publish(service, *changes):
    topic = service.settings["kafka.output_topic"]
    updates = [UPDATE.model_copy(update={"model": service.name} | change).to_json() for change in changes]
    service.kafka.produce(topic, updates, key=service.name.encode(), partition=0)


def comparable(update):
    return {key: value for key, value in json.loads(update).items() if key not in VARYING}


def test_the_same_data_gives_the_same_model_by_every_way_in(cli, new_service, tmp_path):
    events = having(
        people(400),
        id=lambda index, _: f"user-{index}",
        day=lambda index, _: f"2024-01-{index % 28 + 1:02}",
        age=lambda index, event: None if index > 200 and index % 9 == 0 else event["age"],
        belt=lambda index, event: "Gurt ü" if index > 300 and index % 4 == 0 else event["belt"],
        flag=lambda index, _: index % 3 == 0,
        late=lambda index, event: event["y"] + index % 5 / 2 if index > 250 else None,
    )
    frame, file = pd.DataFrame(events), tmp_path / "events.csv"
    frame.to_csv(file, sep=";", decimal=",", index=False)
    produced, sent = (new_service({"batch.max_wait_seconds": 3600}) for _ in range(2))
    produced.send(events)
    assert cli("send", file, *sent.arguments()).out.startswith("Delivered 400 events")
    for service in (produced, sent):
        service.start_worker()
    served = [service.wait_for_events(400) | {"model": sent.name} for service in (produced, sent)]
    watched = cli("watch", "--once", "--json", *sent.arguments()).out
    fitted = cli("fit", file, "--json", *sent.arguments()).out.splitlines()[-1]
    selector = Selector(name=sent.name, warmup_events=150)
    update = [selector.update(frame[start : start + 50]) for start in range(0, 400, 50)][-1]

    assert {"age:missing", "belt=Gurt ü", "late", "late:missing"} < set(update.inclusion_probabilities)
    for other in (*map(json.dumps, served), watched, fitted):
        assert comparable(other) == comparable(update.to_json())
    predicted = cli("predict", file, "--model", "-", stdin=watched.encode()).out.split()
    np.testing.assert_allclose(list(map(float, predicted)), update.predict_proba(frame), rtol=1e-12)


def test_send_produces_one_json_message_for_each_row(cli, service):
    result = cli("send", "-", *service.arguments(), stdin=b"age,zip,y\n26,01234,1\n,02134,0\n1,2\n2.5,09876,0\n")
    reader = TopicReader(service.kafka.bootstrap_servers, service.topic)
    sent = [message.value() for message in wait_for(lambda: reader.messages()[3:] and reader.seen, "four messages")]
    reader.consumer.close()
    rows = [b'{"age":26,"zip":"01234","y":1}', b'{"age":null,"zip":"02134","y":0}', b'{"age":2.5,"zip":"09876","y":0}']
    assert sorted(sent) == sorted([*rows, b"1,2"])
    assert result.out.endswith("1 could not be read, and will be dead letters.\n")
    assert "line 4" in result.err


def test_send_produces_a_workbook_s_rows(cli, service, tmp_path):
    book = Workbook()
    for row in (["Customers"], [], ["age", "zip", "y"], [26, "01234", 1], [2.5, "02134", 0]):
        book.active.append(row)
    book.save(tmp_path / "rows.xlsx")
    cli("send", tmp_path / "rows.xlsx", *service.arguments())
    reader = TopicReader(service.kafka.bootstrap_servers, service.topic)
    sent = [message.value() for message in wait_for(lambda: reader.messages()[1:] and reader.seen, "two messages")]
    reader.consumer.close()
    assert sorted(sent) == [b'{"age":2.5,"zip":"02134","y":0}', b'{"age":26,"zip":"01234","y":1}']


@pytest.mark.usefixtures("real_kafka")
def test_send_says_which_row_is_too_large_and_how_many_went(cli, service):
    result = cli("send", "-", *service.arguments(), stdin=b'{"y": 1}\n{"y": "%s"}\n' % (b"x" * 2**24)[:-99], status=2)
    assert all(words in result.err for words in ("At line 2", "max.message.bytes", "Events delivered"))


def test_send_refuses_a_file_without_rows(cli, service):
    assert "no rows" in cli("send", "-", *service.arguments(), stdin=b"age,y\n", status=2).err


def test_a_broker_that_does_not_answer_exits_with_1(cli, people_csv, monkeypatch):
    monkeypatch.setattr("streamsift.stream.kafka.producer.CONNECT_SECONDS", 0.5)
    result = cli("send", people_csv, f"--set=kafka.bootstrap_servers=127.0.0.1:{free_port()}", status=1)
    assert (result.out, "kafka.bootstrap_servers" in result.err) == ("", True)


def test_watch_once_prints_the_newest_table_or_says_that_there_is_none(cli, service):
    service.kafka.create_topic(service.settings["kafka.output_topic"])
    told = " ".join(cli("watch", "--once", *service.arguments(), status=2).err.split())
    assert "There is no update" in told
    assert "A worker's log and status page say what it waits for." in told
    publish(service, {"sequence": 8, "n_events": 888}, {"sequence": 7, "n_events": 777})
    assert "888 events, 0 rejected; batch 8" in cli("watch", "--once", *service.arguments()).out


def test_watch_with_json_follows_the_topic_until_ctrl_c(service):
    service.kafka.create_topic(service.settings["kafka.output_topic"])
    publish(service, {"sequence": 1}, {"sequence": 2})
    with started("watch", "--json", *service.arguments()) as watch:
        watch.wait_for('"sequence":2')
        publish(service, {"sequence": 2}, {"sequence": 3})
        watch.wait_for('"sequence":3')
        watch.child.send_signal(signal.SIGINT)
        assert watch.exit_status() == 0
    assert [json.loads(line)["sequence"] for line in watch.raw.splitlines()] == [1, 2, 3]


def test_watch_on_a_terminal_redraws_and_leaves_the_last_table(service):
    service.kafka.create_topic(service.settings["kafka.output_topic"])
    with started("watch", *service.arguments(), columns=80) as watch:
        watch.wait_for("Waiting for an update")
        publish(service, {"n_events": 888, "label": "[blink]\x1b]0;title\x07"})
        watch.wait_for("888 events")
        watch.child.send_signal(signal.SIGTERM)
        assert watch.exit_status() == 0
    assert "\x1b]0" not in watch.raw
    assert r'"[blink]\x1b]0;title\x07"' in watch.raw.rpartition("\x1b[?25h")[2]
