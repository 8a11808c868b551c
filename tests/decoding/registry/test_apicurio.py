import json

import pytest

from streamsift.data.row_status import InvalidEvent
from streamsift.errors import UnavailableError
from tests.support.registries import avro_record

API = "/apis/registry/v2"
PLAIN_404 = (404, {"error_code": 404, "message": "Not found"})
PREFIXED = b"\x00" + (7).to_bytes(8) + b"\x06"


@pytest.fixture
def apicurio(fake):
    fake.url += "/apis/ccompat/v7"
    fake.routes |= {
        f"{API}/system/info": {"name": "Apicurio Registry"},
        f"{API}/ids/globalIds/7": avro_record(by_global_id="int"),
        f"{API}/ids/contentIds/7": avro_record(by_content_id="int"),
        "/apis/ccompat/v7/schemas/ids/7": {"schema": json.dumps(avro_record(by_four_bytes="int"))},
        "/apis/ccompat/v7/schemas/ids/0": {"schema": json.dumps(avro_record(misread="int"))},
    }
    return fake


def test_each_kind_of_id_finds_its_own_schema(apicurio):
    def by_header(kind):
        return apicurio.deserialize(b"\x06", headers=[(f"apicurio.value.{kind}", (7).to_bytes(8))])[0]

    assert apicurio.deserialize(PREFIXED) == ({"by_global_id": 3}, "Avro (Apicurio)")
    assert (by_header("globalId"), by_header("contentId")) == ({"by_global_id": 3}, {"by_content_id": 3})
    assert apicurio.deserialize(b"\0\0\0\0\x07\x06")[0] == {"by_four_bytes": 3}


def test_a_payload_that_starts_like_a_prefix_is_read_by_its_header(apicurio):
    apicurio.routes[f"{API}/ids/globalIds/7"] = avro_record(**dict.fromkeys("abcdef", "int"))
    document, _ = apicurio.deserialize(b"\0\0\0\0\x07\x06", headers=[("apicurio.value.globalId", (7).to_bytes(8))])
    assert list(document.values()) == [0, 0, 0, 0, -4, 3]


def test_references_are_followed(apicurio):
    reference = {"groupId": None, "artifactId": "db.Value", "version": "2", "name": "db.Value"}
    apicurio.routes |= {
        f"{API}/ids/globalIds/7": avro_record(after="db.Value"),
        f"{API}/ids/globalIds/7/references": [reference],
        f"{API}/groups/default/artifacts/db.Value/versions/2": avro_record("db.Value", x="int"),
    }
    assert apicurio.deserialize(PREFIXED)[0] == {"after": {"x": 3}}


@pytest.mark.parametrize("reply", [PLAIN_404, b'syntax = "proto3";'])
def test_an_unknown_or_protobuf_schema_is_a_dead_letter_but_a_wrong_url_means_waiting(apicurio, reply):
    apicurio.routes |= {f"{API}/ids/globalIds/7": reply, f"{API}/system/info": PLAIN_404}
    with pytest.raises(UnavailableError):
        apicurio.deserialize(PREFIXED)
    apicurio.routes[f"{API}/system/info"] = {}
    with pytest.raises(InvalidEvent, match=r"Apicurio.*no such Avro schema"):
        apicurio.deserialize(PREFIXED)


def test_another_registry_is_not_asked_for_apicurios_id(fake):
    with pytest.raises(InvalidEvent, match=r'Apicurio.* globalId "7".*registry\.url'):
        fake.deserialize(PREFIXED)
    with pytest.raises(InvalidEvent, match="send a globalId"):
        fake.deserialize(b"\x06", headers=[("apicurio.value.artifactId", b"events-value")])
    assert fake.requests == []
