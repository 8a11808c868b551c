import json
import math

import pandas as pd
import pytest

from tests.cli.running import started
from tests.support.streams import Model, people

EVENTS = people(600)
UPDATE = Model(EVENTS).update


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.json").write_bytes(UPDATE.to_json())
    return tmp_path / "model.json"


def by_hand(age, belt):
    slopes = UPDATE.coefficients
    return 1 / (1 + math.exp(-UPDATE.intercept - slopes["age"] * age - slopes.get(f"belt={belt}", 0)))


def values(result):
    return list(map(float, result.out.splitlines()))


def test_each_row_gets_the_probability_that_the_update_spells_out(cli, model):
    expected = [by_hand(event["age"], event["belt"]) for event in EVENTS]
    frame = pd.DataFrame(EVENTS).drop(columns="y")
    for content in (frame.to_csv(index=False).encode(), json.dumps(EVENTS).encode(), frame.to_parquet()):
        result = cli("predict", "-", "--model", model, stdin=content)
        assert (values(result), result.err) == (pytest.approx(expected), "")


def test_a_bad_row_prints_nan_so_that_the_lines_stay_aligned(cli, model):
    result = cli("predict", "-", "--model", model, stdin=b"age,belt\n20,none\n1,2,3\n30,belted\nold,none\n,none\n")
    expected = [by_hand(20, "none"), math.nan, by_hand(30, ""), math.nan, by_hand(UPDATE.columns["age"].fill, "none")]
    assert values(result) == pytest.approx(expected, nan_ok=True)
    assert [line[:16] for line in result.err.splitlines()] == ["Rejected line 3:", "Rejected line 5:"]


def test_unknown_levels_and_fields_without_a_value_are_pointed_out(cli, model):
    result = cli("predict", "-", "--model", model, stdin=b'{"belt": "None", "ages": 1}\n{"belt": "lap"}\n')
    assert 'no row has a value in "age"' in result.err
    assert 'never seen "belt" as "None". Such a level counts as "belted".' in result.err


def test_the_newest_update_of_the_named_model_is_taken(cli, model):
    changes = [{"sequence": 99, "epoch": 1, "intercept": 5.0}, {}, {"model": "other", "intercept": 99.0}]
    model.write_bytes(b"\n".join(UPDATE.model_copy(update=change).to_json() for change in changes))
    command, row = ["predict", "-", "--model", model], b"age,belt\n20,none\n"
    assert values(cli(*command, stdin=row)) == pytest.approx([by_hand(20, "none")])
    assert values(cli(*command, "--set=model.name=other", stdin=row)) == [1.0]
    assert '"default" and "other"' in cli(*command, "--set=model.name=third", stdin=row, status=2).err


@pytest.mark.parametrize(
    ("update", "rows", "words"),
    [
        (b"", b"age,belt\n1,none", "model.json: The file is empty"),
        (b'{"a": 1}', b"age,belt\n1,none", "not a model update"),
        (UPDATE.to_json()[:200], b"age,belt\n1,none", "cut off"),
        (UPDATE.to_json().replace(b'"coefficients":{"age"', b'"coefficients":{"x"'), b"age,belt\n1,none", '"age"'),
        (UPDATE.to_json().replace(b'"logistic"', b'"probit"'), b"age,belt\n1,none", '"probit"'),
        (UPDATE.to_json(), b"age,seat\n1,none", 'no column "belt"'),
        (UPDATE.to_json(), b"age,belt\n", "no row that can be predicted"),
    ],
    ids=["empty", "other JSON", "cut off", "edited", "family", "column", "no rows"],
)
def test_a_wrong_model_or_file_exits_with_2(cli, model, update, rows, words):
    model.write_bytes(update)
    result = cli("predict", "-", "--model", model, stdin=rows, status=2)
    assert (words in result.err, result.out) == (True, "")


def test_a_row_from_a_pipe_is_answered_before_the_next_comes(model):
    with started("predict", "-", "--model", model) as predict:
        for age in (20, 80):
            predict.child.stdin.write(b'{"age": %d, "belt": "none"}\n' % age)
            predict.child.stdin.flush()
            predict.wait_for(repr(by_hand(age, "none"))[:10])
        predict.child.stdin.close()
        assert predict.exit_status() == 0


def test_a_row_of_units_and_rows_without_the_models_fields_are_pointed_out(cli, model):
    result = cli("predict", "-", "--model", model, stdin=b"age,belt,id\nyears,,\n20,none,1\n,,2\n")
    assert values(result)[:2] == pytest.approx([math.nan, by_hand(20, "none")], nan_ok=True)
    assert "row of units" in result.err
    assert "1 row(s) have no value in any field" in result.err
