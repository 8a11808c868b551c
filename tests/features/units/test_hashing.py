"""The hash of a unit's value."""

import json
import uuid
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

from streamsift.data.columnar import ColumnarBatch
from streamsift.features.units.hashing import hash_field, hash_keys, hash_values
from streamsift.settings.files import FileSettings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.sources.frames import batch_to_learn
from tests.support import simulation
from tests.support.streams import having, people, settled

TEXTS = st.text("0123456789-+.eE TZ:NAtrue\n\x00é", max_size=12) | st.text(max_size=110) | st.uuids().map(str)
VALUES = st.none() | st.booleans() | st.integers(-(2**70), 2**70) | st.floats() | TEXTS


@given(st.lists(st.integers(-(2**53) + 1, 2**64 - 1) | st.integers(-11, 11), min_size=1))
@settings(deadline=None, derandomize=True)
def test_a_whole_number_has_the_hash_of_its_digits(integers):
    assert hash_values(integers).tolist() == hash_keys([b"%d" % each for each in integers]).tolist()


def test_the_hashes_never_change():
    """A state's sums depend on them. These come from CRC-32's published check value and SplitMix64's finaliser."""
    bits = 0xCBF43926
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> shift) * factor % 2**64
    assert hash_values([123456789, "123456789"]).tolist() == [bits, bits]
    assert hash_keys([b"123456789", None, b""]).tolist() == [bits, 0, 0]


def test_spellings_of_one_value_are_one_unit():
    groups = [
        [7, 7.0, "7", " 7 ", "7.0"],
        ["007"],
        [2**63 - 1, str(2**63 - 1)],
        [2**63 - 2],
        ["2024-03-01", "2024-03-01T00:00:00", "2024-03-01 00:00:00Z", "2024-03-01T01:00:00+01:00"],
        ["2024-03-01T00:00:01"],
        ["Zoë", "Zoe\u0308"],
    ]
    hashes = [set(hash_values(group).tolist()) for group in groups]
    assert [len(each) for each in hashes] == [1] * len(groups)
    assert len(set().union(*hashes) - {0}) == len(groups)
    assert not hash_values([None, "", " ", "NA", "null", float("nan")]).any()


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(TEXTS, max_size=4) | st.lists(st.integers(-(2**70), 2**70), max_size=3) | st.lists(VALUES, max_size=4))
def test_a_hash_depends_neither_on_the_batch_nor_on_whether_the_value_was_parsed(values):
    raw, rows = ColumnarBatch(len(values)), np.arange(len(values))
    raw.add_values("u", rows, values)
    parsed = ColumnarBatch.joined(len(values), [(raw, rows)])
    one_by_one = [hash_values([value, 0.5])[0] for value in values]
    assert hash_field(raw, "u").tolist() == hash_field(parsed, "u").tolist() == one_by_one


TIMES = st.builds(
    lambda time, separator, digits, zone: time.isoformat(separator)[:digits] + zone,
    st.datetimes(),
    st.sampled_from("T "),
    st.sampled_from([10, 16, 19, 23, 26]),
    st.sampled_from(["", "Z", "+00:00", "-05:30", " ", "x"]),
)
SHORT = st.sampled_from(
    ["NA", "N/a", "True", "nab", "#N/A", "\\N", " a", "a ", "a b", "1e5", "007", "", "\ud800", "1_0"]
)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(TIMES, max_size=3) | st.lists(TIMES | TEXTS | SHORT, max_size=6))
def test_texts_that_are_hashed_together_have_the_hashes_of_their_canonical_forms(texts):
    assert hash_values(texts).tolist() == [hash_values([text, 0.5])[0] for text in texts]


@pytest.mark.parametrize("pattern", ["{}", "user-{:08}", "{}000000"])
def test_consecutive_ids_are_spread_evenly_by_every_byte(pattern):
    hashes = hash_values([pattern.format(number) for number in range(1, 20_001)])
    assert len(np.unique(hashes)) == len(hashes)
    for byte in hashes.view(np.uint8).reshape(-1, 8).T:
        assert chisquare(np.bincount(byte, minlength=256)).pvalue > 1e-4


@pytest.mark.parametrize(
    "make",
    [
        lambda number: number,
        lambda number: 2**62 + number,
        lambda number: str(uuid.UUID(int=number)),
        lambda number: date(2024, 1, 1 + number),
        lambda number: datetime(2024, 1, 1, number, tzinfo=UTC),
    ],
    ids=["integer", "64 bits", "uuid", "date", "time"],
)
def test_messages_files_and_frames_give_the_same_hashes(make, tmp_path):
    events = having(people(60), u=lambda index, _: make(index % 20))
    expected = settled([json.dumps(event, default=str).encode() for event in events], unit="u")[1].units["u"]
    assert len(set(expected.tolist()) - {0}) == 20
    assert np.array_equal(expected[:20], expected[40:])

    frame, model = pd.DataFrame(events), simulation.settings(unit="u").model
    batches = [batch_to_learn(each, None, label="y", features=None, extra={}) for each in (frame, events)]
    frame.to_csv(tmp_path / "u.csv", index=False)
    frame.to_parquet(tmp_path / "u.parquet")
    for name in ("u.csv", "u.parquet"):
        with open_source(tmp_path / name, FileSettings(), ExpectedFields.to_learn(model)) as source:
            batches += source.batches(100)
    for batch in batches:
        assert np.array_equal(settled(batch, unit="u")[1].units["u"], expected)
