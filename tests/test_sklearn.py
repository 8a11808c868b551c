"""StreamSelector, by scikit-learn's own checks and in its pipelines."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from streamsift import InputError, Selector
from streamsift.settings.model import ModelSettings
from streamsift.sklearn import StreamSelector


def customers(count=3_000, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(count, 3)), columns=["age", "noise", "y"])
    X["plan"], X["colour"] = rng.choice(["basic", "pro", "team"], count), rng.choice(["red", "blue"], count)
    churned = rng.logistic(X.age - X.y + 1.5 * (X.plan == "pro")) > 0
    return X, pd.Series(np.where(churned, "left", "kept"), name="status")


def numbers(count=2_000):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(count, 6))
    return X, rng.logistic(X[:, 1] - X[:, 4]) > 0


@pytest.mark.filterwarnings("ignore")
def test_it_passes_the_checks_of_scikit_learn():
    results = check_estimator(StreamSelector(), on_fail=None)
    assert {each["check_name"]: repr(each["exception"])[:900] for each in results if each["status"] == "failed"} == {}
    assert sum(each["status"] == "passed" for each in results) > 50


def test_it_has_every_model_setting_that_applies_to_a_classifier():
    given_otherwise = {
        "name",
        "label",
        "positive",
        "negative",
        "missing_label",
        "features",
        "weight",
        "offset",
        "family",
    }
    assert StreamSelector().get_params().keys() - {"threshold", "events"} == (
        ModelSettings.model_fields.keys() - given_otherwise
    )


def test_a_data_frame_keeps_its_driving_columns_whole_and_predicts_as_selector_does():
    X, y = customers()
    fitted = StreamSelector().set_output(transform="pandas").fit(X, y)
    assert fitted.get_feature_names_out().tolist() == ["age", "y", "plan"]
    pd.testing.assert_frame_equal(fitted.transform(X), X[["age", "y", "plan"]])
    assert (fitted.classes_.tolist(), fitted.update_.label) == (["kept", "left"], "status")
    expected = Selector(label="status", positive="left").update(X, y).predict_proba(X)
    np.testing.assert_allclose(fitted.predict_proba(X), np.column_stack([1 - expected, expected]))
    assert fitted.predict(X).tolist() == np.where(expected > 0.5, "left", "kept").tolist()
    from_polars = StreamSelector().fit(pl.DataFrame(X.to_dict("list")), y.to_numpy())
    assert from_polars.get_support().tolist() == fitted.get_support().tolist()


def test_in_a_pipeline_it_scores_as_a_logistic_regression_on_the_true_columns_does():
    X, y = numbers()
    truth = cross_val_score(LogisticRegression(), X[:, [1, 4]], y, cv=3, scoring="neg_log_loss")
    first = make_pipeline(StreamSelector(), LogisticRegression())
    last = make_pipeline(StandardScaler(), StreamSelector())
    for pipeline in (first, last):
        assert cross_val_score(pipeline, X, y, cv=3, scoring="neg_log_loss") == pytest.approx(truth, abs=0.005)
    search = GridSearchCV(first, {"streamselector__threshold": [0.0, 0.5]}, cv=2, scoring="roc_auc").fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


def test_rows_sorted_by_class_give_the_same_fit():
    X, y = numbers(8_000)
    order = np.argsort(y, kind="stable")
    expected = StreamSelector().fit(X, y).predict_proba(X)
    np.testing.assert_allclose(StreamSelector().fit(X[order], y[order]).predict_proba(X), expected, atol=1e-6)


def test_partial_fit_goes_on_through_a_pickle_as_selector_does_and_fit_starts_afresh():
    (X, y), selector, estimator = numbers(), Selector(warmup_events=600), StreamSelector(warmup_events=600)
    for rows in np.split(np.arange(2_000), 5):
        update = selector.update(X[rows], y[rows])
        estimator = pickle.loads(pickle.dumps(estimator.partial_fit(X[rows], y[rows])))
    assert estimator.update_.coefficients == update.coefficients
    assert estimator.fit(X[:500], y[:500]).update_.n_events == 500


def test_one_of_several_near_copies_is_kept_although_none_is_sure():
    X, y = numbers(5_000)
    copies = X[:, [1]] + np.random.default_rng(1).normal(0, 0.003, (5_000, 4))
    fitted = StreamSelector().fit(np.column_stack([copies, X[:, 4:]]), y)
    assert max(fitted.update_.fields[f"x{place}"].probability for place in range(4)) < 0.5
    assert fitted.get_support()[:4].sum() == 1
    assert fitted.get_support()[4:].tolist() == [True, False]


def test_a_nested_driver_keeps_its_column_and_the_unit_is_never_kept():
    X, y = customers()
    X = X.assign(user=np.arange(len(X)) // 3, profile=[{"age": age} for age in X.age]).drop(columns="age")
    estimator = StreamSelector(unit="user")
    assert clone(estimator).fit(X, y).get_feature_names_out().tolist() == ["y", "plan", "profile"]
    assert cross_val_score(estimator, X, y, groups=X.user, cv=GroupKFold(2), scoring="roc_auc").min() > 0.75


def test_rows_that_are_left_out_are_where_the_warning_says():
    X, y = customers()
    fitted, X["age"] = StreamSelector().fit(X, y), X.age.astype(object).mask(X.index == 7, "old")
    assert fitted.rejects_ == []
    with pytest.warns(UserWarning, match=r"1 row\(s\) were left out; see StreamSelector.rejects_"):
        fitted.partial_fit(X, y)
    assert [(each.field, each.origin.row) for each in pickle.loads(pickle.dumps(fitted)).rejects_] == [("age", 8)]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_time_that_is_left_out_gives_a_warning_once_and_does_not_spoil_the_array(frame):
    X, y = numbers()
    table = frame(
        {"when": np.arange(len(X)).astype("datetime64[h]").astype("datetime64[us]"), "a": X[:, 1], "b": X[:, 4]}
    )
    with pytest.warns(UserWarning) as issued:  # noqa: PT030
        fitted = StreamSelector().fit(table, y).partial_fit(table, y)
    assert sum('timestamp: "when"' in str(each.message) for each in issued) == 1
    np.testing.assert_array_equal(fitted.transform(table), X[:, [1, 4]], strict=True)
    assert fitted.set_params(threshold=1.0).fit(table, y[::-1]).transform(table).shape == (len(X), 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: StreamSelector().fit(X, X.plan), 'Only binary.*"basic", "pro" and "team"'),
        (lambda X, y: StreamSelector().partial_fit(X[y == "left"], y[y == "left"]), "one class. Name both in classes="),
        (lambda X, y: StreamSelector().fit(X, y).partial_fit(X, y.replace("left", "gone")), 'cannot have "gone"'),
        (lambda X, y: StreamSelector().fit(X, y[::-1]), "index"),
        (lambda X, y: StreamSelector(threshold=50).fit(X, y), "from 0 to 1"),
        (lambda X, y: StreamSelector(method="lasso").fit(X, y), "model.method"),
    ],
)
def test_wrong_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(*customers(300))
