import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from streamsift import InputError, Selector, Update
from streamsift.cli.predictions import Predictor
from streamsift.cli.table import render_update
from streamsift.monitor.history import History
from streamsift.monitor.report import render_page


def rows(rng):
    X = rng.normal(size=(300, 3))
    return X, rng.logistic(2 * X[:, 0] - 2 * X[:, 2]) > 0


def with_late_first_column(features):
    rng, selector = np.random.default_rng(0), Selector(features, warmup_events=300)
    for batch in range(4):
        X, y = rows(rng)
        if batch < 2:
            X[:, 0] = np.nan
        update = selector.update(X, y)
    return update, X


def without_features(update):
    message = json.loads(update.to_json())
    del message["encoding"]["features"]
    return Update.from_json(json.dumps(message))


@pytest.mark.parametrize("features", [None, ["a", "b", "c"], ["x2", "x0", "x1"]])
def test_an_array_keeps_its_order_after_a_late_column(features):
    update, X = with_late_first_column(features)
    first, _, last = features or ["x0", "x1", "x2"]
    assert set(update.coefficients) == {first, last}
    expected = expit(update.intercept + X[:, [0, 2]] @ [update.coefficients[first], update.coefficients[last]])
    for each in (update, Update.from_json(update.to_json())):
        assert each.predict_proba(X) == pytest.approx(expected)
        assert each.predict_proba(X[0]) == pytest.approx(expected[:1])


@pytest.mark.parametrize("features", [None, ["size", "colour"]])
def test_an_array_with_a_text_column_predicts_as_named_rows_do(features):
    rng = np.random.default_rng(0)
    size, red = rng.normal(size=600), rng.random(600) < 0.4
    X = np.array([[value, "red" if is_red else "blue"] for value, is_red in zip(size, red, strict=True)], dtype=object)
    update = Update.from_json(Selector(features).update(X, rng.logistic(2 * size + 3 * red) > 0).to_json())
    number, text = features or ["x0", "x1"]
    slopes = update.coefficients
    assert update.predict_proba(X) == pytest.approx(
        expit(update.intercept + slopes[number] * size + slopes[f"{text}=red"] * red)
    )


def test_where_the_order_is_unknown_an_array_is_read_in_the_order_that_a_warning_names():
    X, y = rows(np.random.default_rng(0))
    from_frame = Selector().update(pd.DataFrame(X, columns=["speed", "noise", "age"]), y)
    late = without_features(with_late_first_column(["a", "b", "c"])[0])
    for update, order in ((from_frame, ["age", "noise", "speed"]), (late, ["b", "c", "a"])):
        with pytest.warns(UserWarning, match='"{}", "{}" and "{}".*pass a data frame'.format(*order)):
            predicted = update.predict_proba(X)
        assert predicted == pytest.approx(update.predict_proba(pd.DataFrame(X, columns=order)))


def test_an_older_update_whose_columns_show_the_order_still_predicts_an_array():
    X, y = rows(np.random.default_rng(0))
    update = Selector(["age", "speed", "noise"]).update(X, y)
    assert without_features(update).predict_proba(X).tolist() == update.predict_proba(X).tolist()


def test_with_default_settings_the_encoding_has_only_its_two_first_keys():
    message = Selector().update(*rows(np.random.default_rng(0))).to_json()
    assert b'"encoding":{"offset_field":null,"reference_levels":{}},' in message


def test_an_unknown_kind_of_column_is_read_and_only_prediction_refuses_it():
    X, y = rows(np.random.default_rng(0))
    message = json.loads(Selector().update(X, y).to_json())
    message["columns"]["x0"] = {"kind": "spline", "field": "x0", "knots": [0, 1]}
    update = Update.from_json(json.dumps(message))
    assert (update.mpm, update.columns["x0"].kind) == (message["mpm"], "spline")
    assert "x0" in render_update(update, width=80).plain
    history = History()
    history.add(update)
    assert b"x0" in render_page(history)
    for predict in (lambda: update.predict(X), lambda: update.predict_proba([{"x0": 1}]), lambda: Predictor(update)):
        with pytest.raises(InputError, match=r'"x0" has the kind "spline".*Upgrade streamsift'):
            predict()
