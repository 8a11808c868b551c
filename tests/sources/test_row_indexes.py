import warnings

import numpy as np
import pandas as pd
import pytest

from streamsift import InputError, Selector

RNG = np.random.default_rng(0)
X = pd.DataFrame({"usage": RNG.normal(size=400), "noise": RNG.normal(size=400)})
Y = pd.Series(RNG.logistic(2 * X.usage) > 0)
ONES = pd.Series(np.ones(400))
SORTED = X.sort_values("noise")


@pytest.mark.parametrize(
    ("features", "beside", "name"),
    [
        (SORTED, {"y": Y}, "y"),
        (SORTED, {"y": Y.to_frame()}, "y"),
        (SORTED.iloc[:200], {"y": Y.iloc[:200]}, "y"),
        (SORTED.usage, {"y": Y}, "y"),
        (X, {"y": Y, "weights": ONES[::-1]}, "weights"),
        (X.to_numpy(), {"y": Y, "offsets": ONES[::-1]}, "offsets"),
        ({"usage": X.usage, "noise": SORTED.noise}, {"y": Y}, 'X."noise".'),
    ],
    ids=["series", "frame", "chunk", "one feature", "weights", "array", "columns"],
)
def test_indexes_in_different_orders_are_refused(features, beside, name):
    with pytest.raises(InputError, match=f"The index of {name} is in another order"):
        Selector().update(features, **beside)


def test_the_cure_gives_the_model_of_the_unsorted_rows():
    expected = Selector().update(X, Y).coefficients
    assert Selector().update(SORTED, Y.loc[SORTED.index]).coefficients == pytest.approx(expected)


@pytest.mark.parametrize("index", [range(0, 800, 2), [f"id{k}" for k in range(400, 0, -1)], np.arange(400.0)])
def test_an_index_that_does_not_contradict_the_positions_is_accepted(index):
    with warnings.catch_warnings(action="error"):
        assert Selector().update(X.set_axis(index), Y).coefficients == Selector().update(X, Y).coefficients


def test_shifted_indexes_are_paired_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="paired by position"):
        Selector().update(X.iloc[2:], Y.iloc[1:-1])


def test_offsets_for_a_prediction_are_checked_too():
    update = Selector().update(X, Y, offsets=ONES)
    with pytest.raises(InputError, match="index of offsets"):
        update.predict_proba(SORTED, offsets=ONES)
