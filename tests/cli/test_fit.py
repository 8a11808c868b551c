import gzip
import json
import math
import re

import pandas as pd
import pytest

from streamsift import Selector, Update
from tests.support import datasets
from tests.support.streams import having, people


def last_update(result):
    return Update.from_json(result.out.splitlines()[-1])


def test_the_table_shows_what_the_last_update_holds(cli, people_csv):
    update = last_update(cli("fit", people_csv, "--label", "y", "--json"))
    result = cli("fit", people_csv, "--label", "y")
    row = re.search(r"^belt=none +█{10} >0.999 +(\S+) +(\S+) \((\S+) to (\S+)\)$", result.out, re.MULTILINE)
    slope, margin = update.coefficients["belt=none"], 1.96 * update.std_errors["belt=none"]
    expected = [slope, math.exp(slope), math.exp(slope - margin), math.exp(slope + margin)]
    assert list(map(float, row.groups())) == pytest.approx(expected, rel=0.006)
    assert "Reference levels: belt=belted.\n900 events, 0 rejected" in result.out
    assert result.err.startswith("300 events")


def test_json_prints_one_update_a_line_and_nothing_else(cli, people_csv):
    people_csv.write_text(people_csv.read_text() + "old,none,0.1,1\n\n,,,\n")
    result = cli("fit", people_csv, "--label", "y", "--json")
    assert [json.loads(line)["sequence"] for line in result.out.splitlines()] == [1, 2, 3, 4]
    assert 'Rejected line 902: The numeric field "age" is "old"' in result.err


def test_every_format_and_standard_input_give_the_same_model(cli, people_csv):
    frame = pd.read_csv(people_csv)
    contents = [
        gzip.compress(people_csv.read_bytes()),
        frame.to_csv(sep=";", decimal=",").encode("utf-16"),
        frame.to_json(orient="records").encode(),
        frame.to_json(orient="records", lines=True).encode(),
        frame.to_parquet(),
    ]
    expected = cli("fit", people_csv, "--label", "y").out
    assert [cli("fit", "-", "--label", "y", stdin=content).out for content in contents] == [expected] * 5


def test_flags_and_settings_reach_the_model(cli, people_csv, tmp_path):
    (tmp_path / "s.toml").write_text('[model]\nlabel = "y"\nname = "mine"\n[batch]\nsize = 100\n')
    options = ["--config", tmp_path / "s.toml", "--set", "batch.size=450", "--ignore", "noise", "--ignore", "belt"]
    update = last_update(cli("fit", people_csv, *options, "--paper", "--positive", "0", "--json"))
    assert (update.model, update.sequence, update.coefficient_method) == ("mine", 2, "threshold")
    assert list(update.inclusion_probabilities) == ["age"]
    assert update.coefficients["age"] < 0


def test_a_file_is_read_in_batches_of_max_size(cli, people_csv):
    grown = last_update(cli("fit", people_csv, "--label", "y", "--set", "batch.max_size=450", "--json"))
    fixed = last_update(cli("fit", people_csv, "--label", "y", "--set", "batch.size=450", "--json"))
    assert (grown.sequence, grown.coefficients) == (2, fixed.coefficients)


def test_rejects_the_state_and_the_report_go_to_their_files(cli, people_csv, tmp_path):
    people_csv.write_text(people_csv.read_text() + "=1+1,none,0,1\n" * 11 + "1,2\n")
    rejects, state, report = (tmp_path / name for name in ("r.jsonl", "state", "r.html"))
    result = cli("fit", people_csv, "--label", "y", "--rejects", rejects, "--save-state", state, "--report", report)
    entries = sorted(map(json.loads, rejects.read_text().splitlines()), key=lambda entry: entry["line"])
    assert [entry["line"] for entry in entries] == list(range(902, 914))
    assert (entries[0]["reason"], entries[0]["field"], entries[-1]["text"]) == ("bad-number", "age", "1,2")
    assert result.err.count("Rejected line") == 10
    assert "Rejected 12 rows in all: 11 bad-number, 1 malformed-row." in result.err
    assert Selector.from_bytes(state.read_bytes()).update(people(100)).n_events == 1_000
    assert "belt=none" in report.read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("people.csv", "--label FIELD"),
        ("nothing.csv --label y", "Cannot read nothing.csv"),
        (". --label y", "Cannot read ."),
        ("- --label y", "The file is empty"),
        ("people.csv --label bellt", 'Did you mean "belt"?'),
        ("people.csv --label belt", "--positive"),
        ("people.csv --label y --method best", "'sketch'"),
        ("people.csv --label y --paper --method sketch", "only one of the two"),
        ("people.csv --label y --config people.csv", "not valid TOML"),
        ("people.csv --label y --rejects people.csv", "already reads or writes"),
        ("people.csv --label y --report no/where.html", "there is no folder no"),
    ],
)
def test_a_mistake_is_one_line_with_its_cause_and_exits_with_2(cli, people_csv, monkeypatch, arguments, words):
    monkeypatch.chdir(people_csv.parent)
    before, result = people_csv.read_bytes(), cli("fit", *arguments.split(), status=2)
    assert words in result.err
    assert (result.out, result.err.count("\n"), people_csv.read_bytes()) == ("", 1, before)


def test_users_text_cannot_steer_the_terminal(cli):
    name = "[red]<b>:smile:\x1b[2J\n"
    events = having(people(300), **{name: lambda _, event: event["age"], "age": None})
    content = json.dumps([*events, events[0] | {name: "\x1b]0;title\x07"}]).encode()
    result = cli("fit", "-", "--label", "y", stdin=content)
    assert r"[red]<b>:smile:\x1b[2J\n" in result.out
    assert r"\x1b]0;title\x07" in result.err
    assert "\x1b" not in result.out + result.err


@pytest.mark.parametrize(
    ("name", "options", "signs"),
    [
        ("crash", "dead --positive dead --ignore injSeverity", {"dvcat=55+": 1, "seatbelt=none": 1, "frontal": -1}),
        ("churn", "churn", {"contract=Two year": -1, "paperless_billing": 1}),
        ("email", "spam", {"winner=yes": 1, "to_multiple": -1}),
        ("flights", "late --ignore arr_delay", {"dep_delay": 1, "air_time": 1}),
    ],
)
def test_public_data_sets_run_raw_and_show_their_known_effects(cli, name, options, signs):
    frame = datasets.raw(name)
    frame = frame.iloc[::8].assign(late=frame["arr_delay"] > 15) if name == "flights" else frame
    out = cli("fit", "-", "--label", *options.split(), "--set=batch.size=3000", stdin=frame.to_csv().encode()).out
    assert f"{len(frame):,} events, 0 rejected" in out
    assert max(map(len, out.splitlines())) <= 80
    assert re.search(r'Left out as an id: [^.]*"rownames"', out)
    for column, sign in signs.items():
        assert sign * float(re.search(rf"^{re.escape(column)}\s+█+ +\S+ +(\S+)", out, re.MULTILINE)[1]) > 0


def test_a_misspelt_label_is_an_error_although_missing_labels_are_negatives(cli):
    events = b'{"usage": 1, "churned": true}\n{"usage": 2}\n' * 20
    command = ["fit", "-", "--set=model.missing_label=negative", "--json", "--label"]
    assert json.loads(cli(*command, "churned", stdin=events).out)["n_events"] == 40
    assert 'Did you mean "churned"' in cli(*command, "chruned", stdin=events, status=2).err
