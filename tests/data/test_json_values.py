import datetime as dt
import json
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from streamsift.data.json_values import json_scalar, to_json


@pytest.mark.parametrize("bytes_as", ["base64", "text"])
def test_a_scalar_becomes_what_json_would_hold(bytes_as):
    pairs = [
        (np.int8(3), 3),
        (np.True_, True),
        (np.float32(0.5), 0.5),
        (Decimal("1.50"), 1.5),
        (dt.date(2024, 2, 29), "2024-02-29"),
        (np.datetime64("2024-02-29T01:02:03", "ns"), "2024-02-29T01:02:03"),
        (dt.timedelta(minutes=2), 120.0),
        (np.timedelta64(2, "m"), 120.0),
        *((missing, None) for missing in (pd.NA, pd.NaT, np.datetime64("NaT", "s"), np.ma.masked)),
    ]
    for value, expected in pairs:
        found = json_scalar(value, bytes_as=bytes_as)
        assert (found, type(found)) == (expected, type(expected))


def test_bytes_are_base64_or_text_as_the_caller_asks():
    assert json_scalar(b"r\xff", bytes_as="base64") == "cv8="
    assert json_scalar(b"r\xff", bytes_as="text") == "r\\xff"


@pytest.mark.parametrize("event", [{"a": 1, "é": "ü"}, {"a": -math.inf, "é": None}, {"a": "\\\ud800", "b": 2**70}])
def test_an_event_is_read_back_as_the_same_values(event):
    assert json.loads(to_json(event).decode()) == event


def test_an_event_that_is_nested_too_deeply_is_null():
    event = []
    for _ in range(100_000):
        event = [event]
    assert to_json(event) == b"null"
