import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from streamsift.errors import InputError
from streamsift.sources.frames import batch_to_learn, batch_to_predict
from tests.support.tables import rows_of

COLUMNS = {
    "age": [26, None, 40],
    "speed": [1.5, None, 2.0],
    "belt": ["none", None, "belted"],
    "frontal": [True, None, False],
    "day": [dt.date(2026, 1, 5), None, dt.date(2026, 1, 6)],
    "price": [Decimal("1.25"), None, Decimal("3.50")],
    "car": [{"year": 1999}, None, {"year": 2001}],
    "dead": [0, 1, 0],
}
FIRST = [26, 1.5, "none", True, "2026-01-05", 1.25, {"year": 1999}, 0]
THIRD = [40, 2, "belted", False, "2026-01-06", 3.5, {"year": 2001}, 0]
AS_JSON = [dict(zip(COLUMNS, FIRST, strict=True)), {"dead": 1}, dict(zip(COLUMNS, THIRD, strict=True))]


def learn(X, y=None, features=None, **extra):
    return batch_to_learn(X, y, label="dead", features=features, extra=extra)


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).convert_dtypes(),
        lambda columns: pd.DataFrame(columns).astype({"belt": "category"}),
        lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
        lambda columns: pd.DataFrame(columns).to_dict("records"),
        pl.DataFrame,
        pl.LazyFrame,
        lambda columns: pl.DataFrame(columns).cast({"belt": pl.Categorical}),
        pa.table,
        lambda columns: pa.table(columns | {"belt": pa.array(columns["belt"]).dictionary_encode()}),
    ],
)
def test_every_kind_of_frame_means_the_same_json(make):
    assert rows_of(learn(make(COLUMNS))) == AS_JSON


def test_times_become_iso_text_and_durations_seconds():
    frame = pd.DataFrame({"at": pd.to_datetime(["2026-01-05 09:30", None]), "took": pd.to_timedelta(["90s", None])})
    expected = [{"at": "2026-01-05T09:30:00", "took": 90.0}, {}]
    assert rows_of(batch_to_predict(frame, [])) == expected
    assert rows_of(batch_to_predict({name: frame[name].to_numpy() for name in frame}, [])) == expected


@pytest.mark.parametrize("make", [np.array, list, sparse.csr_array, pd.DataFrame, np.ma.array])
@pytest.mark.parametrize("outcome", [list, np.array, pd.Series, pl.Series, pa.array, pd.DataFrame, np.vstack])
def test_bare_rows_take_their_names_from_features(make, outcome):
    table = learn(make([[1.0, 2.0], [3.0, 4.0]]), outcome([0, 1]), ["a", "b"], weight=[2, 3])
    assert rows_of(table) == [{"a": 1, "b": 2, "dead": 0, "weight": 2}, {"a": 3, "b": 4, "dead": 1, "weight": 3}]


def test_a_float_array_is_not_copied_to_predict():
    X = np.ones((3, 2))
    assert batch_to_predict(X, ["a", "b"], ["a", "b"]).numbers is X


def test_infinity_is_kept_for_the_encoder_to_reject_and_masked_values_are_missing():
    assert rows_of(learn([{"a": float("inf")}], [1])) == [{"a": float("inf"), "dead": 1}]
    assert rows_of(learn(np.ma.array([[1.0, 2.0]], mask=[[True, False]]), [1])) == [{"x1": 2, "dead": 1}]


def test_names_that_are_not_text_become_text():
    assert learn(pd.DataFrame({2020: [1], ("a", 1): ["b"]}), [1]).order == ["2020", "('a', 1)", "dead"]


@pytest.mark.parametrize(
    ("names", "fields"),
    [
        (["v2", "v1", "v1:missing"], ["v1", "v2"]),
        (["b", "a"], ["b", "a"]),
        (["x1"], ["x0", "x1"]),
        (["x1=2", "x1=3"], ["x0", "x1"]),
    ],
)
def test_a_bare_array_is_matched_with_the_fields_behind_the_columns(names, fields):
    assert batch_to_predict(np.ones((1, 2)), names).order == fields


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: learn(np.ones((3, 2)), [0, 1]), "y has 2 values, but X has 3 rows"),
        (lambda: learn(np.ones((2, 2)), [0, 1], weight=[1]), '"weight" has 1 values'),
        (lambda: learn(np.ones((2, 2)), np.ones((2, 2))), r"y has the shape \(2, 2\)"),
        (lambda: learn(np.ones((2, 2)), [0, 1], ["a"]), "X has 2 columns, but features names 1"),
        (lambda: learn(np.ones((2, 2))), 'no column "dead"'),
        (lambda: learn(np.ones(3), [0, 1, 0]), "reshape"),
        (lambda: learn([[1, 2], [3]], [0, 1]), "equally long rows"),
        (lambda: learn("crash.csv", [0]), "must be a data frame"),
        (lambda: learn(np.ones((1, 1), complex), [0]), "Complex"),
        (lambda: learn(pd.DataFrame([[1, 2]], columns=["a", "a"]), [0]), 'More than one column is named "a"'),
        (lambda: learn(pd.DataFrame({"a": [1], "dead": [1]}), [0]), "differs"),
        (lambda: learn({"a": [1, 2], "dead": [1]}), 'The column "dead" has 1 values'),
        (lambda: batch_to_predict(np.ones((2, 3)), ["a", "b"]), "X has 3 columns, and the model has 2"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_categorical_columns_are_marked_as_codes():
    frame = pd.DataFrame({"store": pd.Categorical([1, 2]), "size": ["1", "2"], "age": [1, 2]})
    assert batch_to_learn(frame, [0, 1], label="y", features=None, extra={}).categorical == {"store"}
