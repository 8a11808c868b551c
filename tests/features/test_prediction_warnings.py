import warnings

import pandas as pd
import pytest

from streamsift import InputError
from tests.support.streams import Model, people

UPDATE = Model(people(600)).update
GOOD = {"age": 30, "belt": "none"}


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([{"data": GOOD}], 'no row has a value in "age" and "belt"'),
        ([{"belt": "none", "age": "NA"}], 'no row has a value in "age"'),
        ([GOOD, {"data": GOOD}, {}], r"2 row\(s\) have no value in any field .* row 2"),
        (pd.DataFrame([{"age": "-", "belt": ""}, GOOD]), r"1 row\(s\) have no value in any field .* row 1"),
        ([GOOD | {"belt": "NONE"}], 'never seen "belt" as "NONE". Such a level counts as "belted"'),
    ],
)
def test_events_unlike_the_learned_ones_get_one_warning_at_the_callers_line(events, words):
    for predict in (UPDATE.predict, UPDATE.predict_proba):
        with pytest.warns(UserWarning, match=words) as caught:
            assert len(predict(events)) == len(events)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("events", [[GOOD], [GOOD, {"belt": "lap"}, {"age": 50, "belt": "belted"}]])
def test_ordinary_events_get_no_warning(events):
    with warnings.catch_warnings(action="error"):
        assert len(UPDATE.predict_proba(events)) == len(events)


def test_a_row_of_units_is_named():
    with pytest.raises(InputError, match=r'first row has "years" .* row of units'):
        UPDATE.predict_proba(pd.DataFrame([{"age": "years", "belt": "kind"}, GOOD]))
