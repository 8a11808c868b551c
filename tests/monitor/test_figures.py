import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsift.monitor import figures
from streamsift.monitor.charts import Axis


@pytest.mark.parametrize(("value", "text"), [(1, ">0.999"), (0.9996, ">0.999"), (0.5, "0.500"), (0, "<0.001")])
def test_a_probability_is_never_shown_as_certain(value, text):
    assert figures.probability(value) == text


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ((2.857, 2.396, 3.409), ("2.86", "2.40 to 3.41")),
        ((1.0315, 1.0274, 1.0356), ("1.032", "1.027 to 1.036")),
        ((1.0000031, 1.0000022, 1.0000040), ("1.0000031", "1.0000022 to 1.0000040")),
        ((0.04321, 0.009876, 0.189), ("0.0432", "0.00988 to 0.189")),
        ((0.0003731, 6.021e-6, 0.02312), ("0.000373", "6.02e−06 to 0.0231")),
        ((1234.2, 456.7, 3335.4), ("1,234", "457 to 3,335")),
    ],
)
def test_a_ratio_has_enough_digits_to_show_its_interval(ratios, expected):
    assert figures.effect(*map(math.log, ratios), as_ratio=True) == expected


def test_a_ratio_too_large_for_a_float_is_written_as_an_exponential():
    assert figures.effect(2e9, 1e9, 3e9, as_ratio=True) == ("exp(2e+09)", "exp(1e+09) to exp(3e+09)")


def test_the_loss_axis_has_a_mark_below_the_lowest_loss():
    assert [text for _, text in Axis.enclosing(0.127, 0.37).ticks] == ["0.1", "0.2", "0.3"]


@given(st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=2).map(sorted))
def test_any_losses_lie_within_their_axis(losses):
    axis = Axis.enclosing(*losses)
    assert axis.low <= losses[0] <= losses[1] <= axis.high
    assert axis.low < axis.high


@given(estimate=st.floats(-1e300, 1e300), margin=st.floats(0, 1e300), as_ratio=st.booleans())
def test_any_effect_can_be_written_and_drawn(estimate, margin, as_ratio):
    low, high = estimate - margin, estimate + margin
    text = " ".join(figures.effect(estimate, low, high, as_ratio=as_ratio))
    assert "nan" not in text
    assert "inf" not in text
    axis = (Axis.ratios if as_ratio else Axis.linear)(min(low, 0), max(high, 0))
    assert 0 <= axis.place(low) <= axis.place(estimate) <= axis.place(high) <= 100
    assert 1 <= len(axis.ticks) <= 7
