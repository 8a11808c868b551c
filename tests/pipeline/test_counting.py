"""Quartiles over a whole stream, and the counts of a model from format 1."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from streamsift import Selector
from tests.state import saved

FORMAT_1 = Path(saved.__file__).with_name("format-1")


def test_quartiles_follow_a_long_file_that_is_sorted_or_periodic():
    rng, n, selector = np.random.default_rng(0), 40_000, Selector()
    frame = pd.DataFrame({"age": np.sort(rng.gamma(4, 10, n)), "slot": np.arange(n) % 40, "y": rng.integers(0, 2, n)})
    for start in range(0, n, 1_000):
        update = selector.update(frame.iloc[start : start + 1_000])
    for name in ("age", "slot"):
        ranks = [(frame[name] <= value).mean() for value in update.fields[name].quartiles]
        assert ranks == pytest.approx([0.25, 0.75], abs=0.03)


def test_quartiles_leave_out_filled_in_values_and_text_has_none():
    rng, n = np.random.default_rng(0), 1_000
    income = pd.Series(rng.lognormal(size=n)).where(np.arange(n) < 101)
    frame = pd.DataFrame({"income": income, "plan": rng.choice(["a", "b"], n), "y": rng.integers(0, 2, n)})
    update = Selector().update(frame)
    assert update.fields["income"].quartiles == pytest.approx(income.quantile([0.25, 0.75]))
    assert update.fields["plan"].quartiles is None
    assert update.to_json().count(b'"quartiles"') == 1


def continued(name, phase):
    selector = Selector.from_bytes((FORMAT_1 / f"{name}.{phase}.state").read_bytes())
    saved.updates_of(selector, saved.STOPS[phase], 500)
    return saved.updates_of(Selector.from_bytes(selector.to_bytes()), 500)[-1]


def accepted(start=0, stop=None):
    return [event["y"] for event in saved.untidy_events()[start:stop] if event["a"] != "abc" and event["y"] is not None]


@pytest.mark.parametrize("name", ["changing", "sketch", "fixed", "forgetting"])
def test_a_format_1_model_in_its_warm_up_counts_every_event(name):
    update = continued(name, "in-warmup")
    assert (update["n_positives"], update["counted_since"]) == (sum(accepted()), {})


def test_a_format_1_model_recovers_its_positives_and_rates_and_says_when_its_quartiles_began():
    update, straight = continued("changing", "online"), saved.updates_of(saved.new_selector("changing"))[-1]
    assert update["n_positives"] == sum(accepted())
    assert update["rates"] == straight["rates"] != {}
    assert update["counted_since"] == {"quartiles": len(accepted(stop=400))}
    assert update["fields"]["a"]["quartiles"] == pytest.approx([-1, 1], abs=0.2)


def test_a_format_1_model_that_has_forgotten_counts_positives_from_now_and_says_so():
    update = continued("forgetting", "online")
    assert update["n_positives"] == sum(accepted(400))
    assert update["counted_since"]["n_positives"] == len(accepted(stop=400))
