import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsift.data.coded_values import CodedValues
from streamsift.data.field_values import NO_WORD, FieldValues
from streamsift.data.values import parse

DIGITS = st.from_regex(r"-?[0-9]{1,17}(\.[0-9]{0,3})?\n?", fullmatch=True)
WORDS = st.sampled_from(["NA", "", "true", " a", "007", "1\n2"])


@given(st.lists(DIGITS, max_size=3) | st.lists(st.floats() | st.none() | WORDS | DIGITS, max_size=5))
def test_values_that_are_parsed_together_mean_what_each_means_alone(values):
    rows = np.arange(len(values))
    for given_values in (values, CodedValues(rows[::-1], values[::-1])):
        parsed = FieldValues.of_values(rows, given_values)
        np.testing.assert_array_equal(parsed.numbers, [parse(value)[0] for value in values])
        words = [None if code == NO_WORD else parsed.words[code] for code in parsed.codes]
        assert words == [parse(value)[1] for value in values]
