import dataclasses
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsift.errors import StateError
from streamsift.state import SourcePosition, TopicPosition, decode_state, encode_state
from streamsift.state.forms import MappingForm, RecordForm
from streamsift.state.migrations import CURRENT_FORMAT
from streamsift.state.stored_names import state_form
from tests.state import saved
from tests.state.damage import flipped, in_format
from tests.support.simulation import pipeline_for, steps_of

# The current format's stored names. They may change only together with its number.
STORED_NAMES = Path(__file__).with_name(f"names-{CURRENT_FORMAT}.txt")


def state_after(count, **settings):
    return steps_of(pipeline_for(warmup_events=200, **settings), saved.events_of(count), saved.SIZE)[-1].state


ONLINE = (Path(__file__).with_name("format-1") / "online.state").read_bytes()


def record_forms(form, path=""):
    """Each record within a form, with its path in the header."""
    if isinstance(form, MappingForm):
        yield from record_forms(form.values, f"{path}*.")
    elif isinstance(form, RecordForm):
        yield path, form
        for name, inner in form.attributes.values():
            yield from record_forms(inner, f"{path}{name}.")


RECORDS = [
    each
    for settings in saved.METHODS.values()
    for each in record_forms(state_form(settings.get("method", "changing"), settings.get("family", "logistic")))
]


def test_every_attribute_of_a_state_has_a_stored_name():
    for _, form in RECORDS:
        assert set(form.attributes) == {field.name for field in dataclasses.fields(form.record_type)}, form.record_type


def test_the_stored_names_change_only_with_the_format():
    names = {path + name for path, form in RECORDS for name, _ in form.attributes.values()}
    assert sorted(names) == STORED_NAMES.read_text().split()


@pytest.mark.parametrize("count", [100, 400], ids=["warm-up", "online"])
@pytest.mark.parametrize("name", saved.METHODS)
def test_reading_a_state_loses_nothing(name, count):
    blob = encode_state(state_after(count, **saved.METHODS[name]))
    assert encode_state(decode_state(blob)) == blob


def test_offsets_are_stored_by_topic_and_partition():
    topics = {"visits": TopicPosition("id", {0: 2**60, 7: 1}, {0: 3, 7: None}), "sales": TopicPosition(None, {0: 5})}
    state = dataclasses.replace(state_after(50), position=SourcePosition("visits", topics))
    read = decode_state(encode_state(state))
    assert (read.position, read.offsets) == (state.position, {0: 2**60, 7: 1})


def test_the_documented_layout_is_enough_to_read_the_cross_products():
    blob = encode_state(state := state_after(400))
    (length,) = struct.unpack_from("<Q", blob, 24)
    header = json.loads(blob[32 : 32 + length])
    place = header["model"]["learner"]["moments"]["cross_products"]
    start = 32 + length + sum(header["sections"][: place["section"]])
    stored = np.frombuffer(blob[start : start + header["sections"][place["section"]]], "<f8")
    matrix = state.model.learner.moments.cross_products
    assert stored.tolist() == matrix[np.tril_indices(place["shape"][0])].tolist()


@given(place=st.integers(0, len(ONLINE) - 1))
def test_any_changed_byte_and_any_cut_is_noticed(place):
    for blob in (flipped(ONLINE, place), ONLINE[:place]):
        with pytest.raises(StateError, match="damaged"):
            decode_state(blob)


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(StateError, match=rf"newer format {CURRENT_FORMAT + 1}, .* Upgrade"):
        decode_state(in_format(ONLINE, CURRENT_FORMAT + 1))


@pytest.mark.parametrize("body", [b"", struct.pack("<Q", 2) + b"{}", ONLINE[24:-100]], ids=["empty", "bare", "cut"])
@pytest.mark.parametrize("number", range(CURRENT_FORMAT + 1))
def test_incomplete_contents_under_a_right_checksum_are_damage_too(body, number):
    with pytest.raises(StateError, match="damaged"):
        decode_state(in_format(ONLINE, number, body))
