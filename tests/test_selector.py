import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import streamsift.selector
from streamsift import InputError, Selector, Update
from tests.support.simulation import comparable, logistic_rows, updates_of
from tests.support.streams import people

X, Y = logistic_rows(np.random.default_rng(0), 2400, [1.0, 0.1, 0.0])
NAMES = ["speed", "age", "noise"]


def test_the_docstring_example_runs():
    assert doctest.testmod(streamsift.selector) == (0, 5)


def visits(count):
    frame = pd.DataFrame(people(count))
    return frame.assign(user=2**60 + np.arange(count) % 40)


def test_the_unit_is_a_column_an_events_field_or_passed_beside_x():
    frame = visits(400).drop(columns="belt")
    by_column = Selector(unit="user").update(frame)
    by_event = Selector(unit="user").update(frame.to_dict("records"))
    bare = frame[["age", "noise"]].to_numpy()
    beside = Selector(["age", "noise"]).update(bare, frame["y"], units=frame["user"].to_numpy())
    assert list(by_column.inclusion_probabilities) == ["age", "noise"]
    assert len({each.dependence.effective_units for each in (by_column, by_event, beside)}) == 1
    assert 20 < beside.dependence.effective_units < 60
    np.testing.assert_array_equal(by_column.predict_proba(frame.drop(columns="user")), beside.predict_proba(bare))


def test_a_table_without_the_unit_is_refused_but_a_later_one_is_learned():
    frame, selector = visits(300), Selector(unit="user")
    with pytest.raises(InputError, match=r'no column "user".*Did you mean "users"'):
        selector.update(frame.rename(columns={"user": "users"}))
    with pytest.raises(InputError, match="X has no keys"):
        Selector(unit="@key").update(frame)
    selector.update(frame)
    assert selector.update(frame.drop(columns="user")).n_events == 600


def test_importing_the_api_loads_neither_kafka_nor_redis():
    script = "from streamsift import Selector, Update; import sys; print({'confluent_kafka', 'redis'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_arrays_frames_and_events_give_the_same_update():
    frame = pd.DataFrame(X, columns=NAMES)
    expected = Selector(NAMES).update(X, Y)
    assert comparable(Selector(NAMES).update(frame[NAMES[::-1]], pd.Series(Y))) == comparable(expected)
    assert comparable(Selector(NAMES).update(frame.assign(y=Y).to_dict("records"))) == comparable(expected)
    np.testing.assert_array_equal(expected.predict_proba(X), expected.predict_proba(frame[NAMES[::-1]]))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "sketch", "half_life_events": 900},
        {"family": "gaussian"},
        {"prior_scale": np.inf, "seed": 7},
        {"events": {"outlier_ranges": np.inf}},
    ],
)
def test_saving_and_loading_between_batches_changes_nothing(settings):
    settings = {"warmup_events": 900, "sampler": "tempered"} | settings
    selector = Selector(NAMES, **settings)
    for start, expected in zip(range(0, 2400, 300), updates_of(Selector(NAMES, **settings), X, Y), strict=True):
        selector = Selector.from_bytes(selector.to_bytes())
        assert comparable(selector.update(X[start : start + 300], Y[start : start + 300])) == comparable(expected)


def test_the_seed_decides_the_search():
    first, again, other = (Selector(sampler="mc3", seed=seed).update(X, Y) for seed in (1, 1, 2))
    assert first.inclusion_probabilities == again.inclusion_probabilities != other.inclusion_probabilities


def test_a_bad_row_is_left_out_with_a_warning():
    spoiled = X.copy()
    spoiled[4, 1] = np.inf
    selector = Selector(NAMES)
    with pytest.warns(UserWarning, match="row 5"):
        update = selector.update(spoiled, Y)
    assert (update.n_events, update.n_rejected) == (2399, 1)
    assert [reject.field for reject in selector.rejects] == ["age"]


def test_after_an_error_nothing_has_changed():
    selector = Selector(NAMES)
    selector.update(X[:300], Y[:300])
    saved = selector.to_bytes()
    with pytest.raises(InputError, match="first batch"):
        selector.update(X, Y, weights=np.ones(len(Y)))
    with pytest.raises(InputError, match="2 columns"):
        selector.update(X[:, :2], Y)
    assert selector.to_bytes() == saved


def test_an_unknown_setting_suggests_the_nearest():
    with pytest.raises(InputError, match=r"Did you mean model\.sampler\?"):
        Selector(samplr="mc3")


def test_an_update_survives_json_and_passes_over_later_fields():
    update = Selector(NAMES).update(X, Y)
    assert Update.from_json(update.to_json()[:-1] + b',"added_later":1}') == update


def test_a_frame_without_a_needed_column_is_refused():
    with pytest.raises(InputError, match='no column "speed"'):
        Selector(NAMES).update(X, Y).predict_proba(pd.DataFrame({"sped": [1.0], "age": [0.0]}))


@pytest.mark.parametrize("message", [b"", b"[]", b'{"age": 26}', b"\xff"])
def test_other_json_is_not_taken_for_an_update(message):
    with pytest.raises(InputError, match="not a model update"):
        Update.from_json(message)


def test_where_missing_labels_are_negatives_only_a_table_needs_the_column():
    selector = Selector(label="churned", missing_label="negative")
    selector.update([{"usage": 1.0}, {"usage": 2.0}])
    update = selector.update([{"usage": 1.0, "churned": True}, {"usage": 2.0, "churned": True}])
    assert (update.n_events, update.intercept) == (4, pytest.approx(0, abs=1e-6))
    with pytest.raises(InputError, match='no column "churned"'):
        selector.update({"usage": [1.0, 2.0]})


def test_the_label_and_the_fields_may_be_inside_an_envelope():
    events = people(300)
    changes = [{"op": "c", "before": None, "after": event, "source": {"table": "people"}} for event in events]
    plain, update = Selector().update(events), Selector().update(changes)
    assert update.coefficients == plain.coefficients
    assert update.predict_proba(pd.DataFrame(changes)).tolist() == plain.predict_proba(events).tolist()
