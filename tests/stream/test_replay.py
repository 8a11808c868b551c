"""`streamsift replay` sends each dead letter once."""

import json

from streamsift.stream.backups import stored_model
from tests.support.processes import wait_for
from tests.support.running import assert_counted_once, events, learn, settings_of, state_of, worker_thread
from tests.support.two_topics import TwoTopics, visits_and_purchases

GOOD = events(200)


def rejected(service, count):
    return wait_for(lambda: len(service.dead_letters()) >= count and service.dead_letters(), "the dead letters")


def test_events_are_counted_once_after_the_settings_are_corrected(new_service):
    service, far = new_service(), [event | {"a": 1e9} for event in events(3, seed=1)]
    service.send(GOOD)
    service.send(far, key=b"case-7", headers=[("trace", b"abc"), ("reason", b"theirs")])
    learn(service, [b"{cut", *events(46, seed=2)], total=246)
    topic, first = service.settings["kafka.dead_letter_topic"], rejected(service, 4)[0]
    for model in (service.name, "another"):  # As a crash repeats it, and as another model has it.
        service.kafka.produce(topic, [first.value()], headers=[*first.headers()[:-1], ("model", model)])

    declined = service.run("replay", answer="n\n")
    assert (declined.returncode, "To replay: 3 outlier, 1 invalid-json." in declined.stderr) == (2, True)
    assert "Sent 3 dead letters" in service.run("replay", "--reason", "outlier", answer="y\n").stdout
    again = service.run("replay", "--reason", "outlier", "--yes")
    assert ("no such dead letter" in again.stdout, "3 dead letters: already replayed" in again.stderr) == (True, True)

    sent = service.events()[250:]
    assert [(json.loads(each.value()), each.key()) for each in sent] == [(event, b"case-7") for event in far]
    assert sent[0].headers() == [("trace", b"abc"), ("reason", b"theirs")]
    learn(service, [], total=249, changes={"events.outlier_ranges": "inf"})
    assert_counted_once(service, GOOD + events(46, seed=2) + far)


def test_a_file_gets_the_text_ones_once_and_is_never_overwritten(new_service, tmp_path):
    service, mistyped = new_service(), [event | {"y": "maybe"} for event in events(2, seed=1)]
    learn(
        service,
        [*GOOD, mistyped[0], json.dumps(mistyped[1], indent=2).encode(), b"\x00\x00\x00\x00\x01\x02"],
        total=200,
    )
    learn(service, events(47, seed=2), total=247)
    rejected(service, 3)
    written = service.run("replay", "--output", path := tmp_path / "rejected.jsonl")
    assert "1 dead letter: not text" in written.stderr
    assert list(map(json.loads, path.read_text().splitlines())) == mistyped
    assert "To replay: 1 no-registry." in service.run("replay").stderr

    learn(service, [b"{cut", *events(49, seed=3)], total=296)
    rejected(service, 4)
    refused = service.run("replay", "--output", path)
    assert (refused.returncode, "Name a new file" in refused.stderr) == (2, True)
    assert len(path.read_text().splitlines()) == 2


def test_those_of_an_earlier_epoch_are_sent_only_on_request(new_service):
    service = new_service()
    learn(service, [*GOOD[:199], b"{cut"], total=199)
    rejected(service, 1)
    with stored_model(settings_of(service)) as model:
        model.restore(state_of(service))
    assert "from an earlier epoch" in service.run("replay", "--yes").stderr
    assert len(service.events()) == 200
    assert "Sent 1 dead letter " in service.run("replay", "--yes", "--earlier-epochs").stdout
    assert service.events()[200].value() == b"{cut"


def test_an_unknown_reason_and_a_join_by_timestamps_are_refused(new_service, real_kafka):
    topics = TwoTopics.of(new_service, real_kafka, 5_000, {})
    topics.send(*visits_and_purchases(300, topics.window))
    with worker_thread(topics.service) as worker:
        worker.wait_for_events(100)
    for arguments, cause in ((["--reason", "bad-lable"], "The codes are"), ([], "joins by Kafka's timestamps")):
        refused = topics.service.run("replay", *arguments)
        assert (refused.returncode, cause in refused.stderr) == (2, True)
