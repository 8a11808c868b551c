import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsift.decoding import flat_json
from streamsift.decoding.flat_json import FlatJsonDecoder
from streamsift.decoding.json_template import JsonTemplate

NUMBERS, OTHERS = ["a", "é:1", "absent"], ["word", "flag", "unseen"]
FIRST = b'{"a": 1, "word": "x\\": 1", "\\u00e9:1":2.5, "flag": true}\n'
TOKENS = [
    *(b"0", b"-0", b"1e3", b"-1.5E-2", b"9007199254740993", b"1e999", b"01", b"1.", b".5", b"+1", b"NaN", b"", b"1 "),
    *(b"null", b"true", b"tru", b'""', b'"a\\"b"', b'"\\', b'"\\u00e9\\n"', b'"\xff"', b'"a\0"', b'"a', b"[1]", b"1,2"),
]
token = st.sampled_from(TOKENS) | st.floats().map(lambda x: json.dumps(x).encode()) | st.binary(max_size=3)
number = st.floats(-1e6, 1e6).map(lambda x: b"%.6f" % x)
word = st.text(max_size=5).map(lambda text: json.dumps(text, ensure_ascii=False).encode())
shaped = st.tuples(number | token, word | token, number, st.just(b"null") | token).map(
    lambda values: b'{"a": %s, "word": %s, "\\u00e9:1":%s, "flag": %s}\n' % values
)
cut = st.tuples(shaped, st.integers(0, 70)).map(lambda pair: pair[0][: pair[1]])
message = shaped | cut | st.sampled_from([None, b'{"flag": 1, "a": 2}', FIRST + FIRST, FIRST + b"\0" + FIRST])


def decoders():
    by_template = FlatJsonDecoder(NUMBERS, OTHERS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flat_json, "TEMPLATE_AFTER_BYTES", 0)
        by_template.decode([FIRST], 1000)
    assert by_template._template is not None
    return by_template, FlatJsonDecoder(NUMBERS, OTHERS)


@settings(max_examples=400)
@given(st.lists(message, max_size=6))
def test_any_messages_give_what_the_json_decoder_gives(messages):
    ours, expected = (decoder.decode(messages, 1000) for decoder in decoders())
    assert (ours.fallback_rows, repr(ours.others)) == (expected.fallback_rows, repr(expected.others))
    np.testing.assert_array_equal(ours.numbers, expected.numbers)


def test_messages_of_one_shape_fit_and_others_do_not():
    same = b'{"a": -7.25e1, "word": "n\xc3\xa9", "\\u00e9:1":0, "flag": null}\n'
    fits, numbers, others = JsonTemplate.of(FIRST, NUMBERS).read([same, b'{"a": 1}', FIRST])
    assert fits.tolist() == [True, False, True]
    np.testing.assert_array_equal(numbers[fits], [[-72.5, 0, np.nan], [1, 2.5, np.nan]])
    assert others == {"word": ["né", 'x": 1'], "flag": [None, True]}


def test_a_message_with_a_key_twice_gives_no_template():
    assert JsonTemplate.of(b'{"a": 1, "a": 2}', ["a"]) is None
