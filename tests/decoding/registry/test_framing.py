import zlib

import pytest

from streamsift.data.batches import Origin
from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.deserializer import Deserializer
from streamsift.settings.events import RegistrySettings

VERSION = bytes(range(16))
GLUE, GLUE_ZLIB, APICURIO = b"\x03\x00" + VERSION, b"\x03\x05" + VERSION, b"\x00" + (7).to_bytes(8)
EVENT = b'{"x": 1.5}'


def without_registry(value, headers=()):
    return Deserializer(RegistrySettings(), 1_000).deserialize(value, Origin(headers=headers))


@pytest.mark.parametrize(
    ("value", "vendor"),
    [(GLUE + EVENT, "AWS Glue"), (GLUE_ZLIB + zlib.compress(EVENT), "AWS Glue"), (APICURIO + EVENT, "Apicurio")],
)
def test_json_in_another_framing_needs_no_registry(value, vendor):
    assert without_registry(value) == ({"x": 1.5}, f"JSON ({vendor})")


@pytest.mark.parametrize(
    ("value", "reason", "text"),
    [
        (GLUE + b"\x06", "no-registry", "AWS Glue.*00010203-0405-0607-0809-0a0b0c0d0e0f.*data format JSON"),
        (GLUE_ZLIB + zlib.compress(EVENT)[:-3], "bad-registry-message", "AWS Glue.*zlib"),
        (GLUE_ZLIB + b"junk", "bad-registry-message", "AWS Glue.*zlib"),
        (GLUE_ZLIB + zlib.compress(bytes(1_001)), "too-large", "max_message_bytes"),
        (APICURIO + b"\x06", "no-registry", 'Apicurio.*globalId "7".*registry.url'),
        (b"\0\0\0\0\7\x06", "no-registry", "Schema Registry id.*registry.url"),
        (GLUE[:10], "invalid-json", "not JSON"),
    ],
)
def test_a_framing_that_cannot_be_read_is_named(value, reason, text):
    with pytest.raises(InvalidEvent, match=text) as error:
        without_registry(value)
    assert error.value.reason == reason


def test_apicurios_header_is_named():
    with pytest.raises(InvalidEvent, match=r'Apicurio.*contentId "9"'):
        without_registry(b"\x06\x80", (("apicurio.value.contentId", (9).to_bytes(8)),))


def test_a_registry_is_not_asked_for_glues_id(fake):
    with pytest.raises(InvalidEvent, match="AWS Glue"):
        fake.deserialize(GLUE + b"\x06")
    assert fake.requests == []
