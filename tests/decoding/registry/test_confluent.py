import json

import pytest

from streamsift.data.row_status import InvalidEvent
from streamsift.errors import LoginError
from tests.support.registries import NO_SUCH_SCHEMA, avro_record, id_prefix

MESSAGE = id_prefix(1) + b"\x06"


def registered(name="Row", **types):
    return {"schema": json.dumps(avro_record(name, **types))}


def test_one_id_is_a_different_schema_in_each_topics_context(fake):
    fake.routes["/schemas/ids/1"] = registered(default="int")
    for topic in ("eu", "us"):
        fake.routes[f"/schemas/ids/1?subject={topic}-value"] = registered(**{topic: "int"})
    results = [fake.deserialize(MESSAGE, topic) for topic in ("eu", "us", None) * 2]
    assert results == [({name: 3}, "Avro") for name in ("eu", "us", "default") * 2]
    assert len(fake.requests) == 3


def test_an_id_that_one_topic_lacks_is_still_found_for_another(fake):
    fake.routes["/schemas/ids/1?subject=eu-value"] = registered(x="int")
    with pytest.raises(InvalidEvent, match="does not have the schema"):
        fake.deserialize(MESSAGE, "us")
    assert fake.deserialize(MESSAGE, "eu")[0] == {"x": 3}


def test_an_id_under_another_subject_is_found_without_the_subject(fake):
    fake.routes |= {"/schemas/ids/1": registered(x="int"), "/schemas/ids/1?subject=events-value": NO_SUCH_SCHEMA}
    assert fake.deserialize(MESSAGE)[0] == {"x": 3}


def test_a_refused_subject_is_named(fake):
    fake.routes["/schemas/ids/1"] = (403, {"error_code": 40301})
    with pytest.raises(LoginError, match='"events-value"'):
        fake.deserialize(MESSAGE)


def test_a_reference_is_in_the_context_of_the_schema_that_holds_it(fake):
    def refers(name, subject):
        return {"references": [{"name": name, "subject": subject, "version": 1}]}

    fake.routes |= {
        "/schemas/ids/1": registered(a="A") | refers("A", "a") | {"subject": ":.eu:events-value"},
        "/subjects/a/versions/1": registered("A", wrong="int"),
        "/subjects/:.eu:a/versions/1": registered("A", b="B") | refers("B", ":.shared:b"),
        "/subjects/:.shared:b/versions/1": registered("B", c="C") | refers("C", "c"),
        "/subjects/:.shared:c/versions/1": registered("C", x="int"),
    }
    assert fake.deserialize(MESSAGE)[0] == {"a": {"b": {"c": {"x": 3}}}}
