import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsift.errors import StateError
from streamsift.state import decode_state, encode_state
from tests.state.damage import flipped, in_format
from tests.state.saved import FOLDER, KINDS, SIZE, events_of, pipeline_of, state_after
from tests.support.running import cross_product_error
from tests.support.simulation import steps_of

ONLINE = (FOLDER / "online.state").read_bytes()


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_format_1_state_loads_and_goes_on_like_a_run_that_never_stopped(kind):
    state, pipeline, events = decode_state((FOLDER / f"{kind}.state").read_bytes()), pipeline_of(kind), events_of(900)
    count = KINDS[kind][0]
    assert (state.model.phase, state.model.n_events) == ("warmup" if kind == "warmup" else "online", count)
    assert state.offsets == {0: count}
    pipeline.check(state)
    resumed = steps_of(pipeline, events[count:], SIZE, state)[-1].state
    straight = state_after(kind, len(events))
    assert (resumed.n_events, resumed.sequence, resumed.phase) == (900, straight.sequence, "online")
    assert cross_product_error(resumed, events) < 1e-9
    assert {"a", "colour=red"} <= set(resumed.update.mpm)
    for field in ("inclusion_probabilities", "coefficients", "std_errors", "intercept", "log_loss", "auc"):
        expected = getattr(straight.update, field)
        assert getattr(resumed.update, field) == (expected and pytest.approx(expected, rel=1e-4, abs=1e-6))


@pytest.mark.parametrize("kind", KINDS)
def test_reading_a_state_loses_nothing(kind):
    blob = encode_state(state_after(kind, KINDS[kind][0]))
    assert encode_state(decode_state(blob)) == blob


def test_the_documented_layout_is_enough_to_read_the_cross_products():
    (length,) = struct.unpack_from("<Q", ONLINE, 24)
    header = json.loads(ONLINE[32 : 32 + length])
    place = header["knowledge"]["moments"]["cross_products"]
    start = 32 + length + sum(header["sections"][: place["section"]])
    stored = np.frombuffer(ONLINE[start : start + header["sections"][place["section"]]], "<f8")
    matrix = decode_state(ONLINE).learner.moments.cross_products
    assert stored.tolist() == matrix[np.tril_indices(place["shape"][0])].tolist()


@given(place=st.integers(0, len(ONLINE) - 1))
def test_any_changed_byte_and_any_cut_is_noticed(place):
    for blob in (flipped(ONLINE, place), ONLINE[:place]):
        with pytest.raises(StateError, match="damaged"):
            decode_state(blob)


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(StateError, match=r"newer format 2, .* Upgrade"):
        decode_state(in_format(ONLINE, 2))


@pytest.mark.parametrize("body", [b"", struct.pack("<Q", 2) + b"{}", ONLINE[24:-100]], ids=["empty", "bare", "cut"])
def test_incomplete_contents_under_a_right_checksum_are_damage_too(body):
    with pytest.raises(StateError, match="damaged"):
        decode_state(in_format(ONLINE, 1, body))
