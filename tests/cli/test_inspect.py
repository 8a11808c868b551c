"""`streamsift inspect` on files."""

import json
import re
import shlex
import subprocess

import pandas as pd
import pytest
from rich.cells import cell_len

from tests.support.streams import having, people


def jsonl(events):
    return "\n".join(event if isinstance(event, str) else json.dumps(event) for event in events).encode()


@pytest.fixture
def inspect(cli):
    def run(events, *flags, status=0):
        found = json.loads(cli("inspect", "-", "--json", *flags, stdin=jsonl(events), status=status).out)
        return found | {"fields": {field["name"]: field for field in found["fields"]}}

    return run


def untidy(count):
    return having(
        people(count),
        user_id=lambda index, _: index,
        day=lambda index, _: f"2024-01-{index % 28 + 1:02}",
        age=lambda index, event: "abc" if index % 100 == 7 else None if index % 4 == 0 else event["age"],
        noise=lambda index, event: 1e12 if index == 650 else event["noise"],
        belt=lambda index, event: "new" if index > 500 and index % 5 == 0 else event["belt"],
        late=lambda index, _: index % 7 if index >= 600 else None,
        y=lambda index, event: None if index % 200 == 9 else event["y"],
    )


@pytest.mark.parametrize("warmup", [200, 3000])
@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_it_agrees_with_fit(cli, tmp_path, form, warmup):
    file, rejects = tmp_path / f"events.{form}", tmp_path / "rejects.jsonl"
    table = pd.DataFrame(untidy(800)).to_csv(index=False).encode()
    file.write_bytes((table + b"1,2,3,4,5,6,7,8,9\n") if form == "csv" else jsonl([*untidy(800), "junk", "[]"]))
    flags = [file, "--label", "y", "--ignore", "dya", "--set", f"model.warmup_events={warmup}", "--json"]
    found = json.loads(cli("inspect", *flags).out)
    update = json.loads(cli("fit", *flags, "--rejects", rejects).out.splitlines()[-1])
    reasons = pd.read_json(rejects, lines=True)["reason"].value_counts().to_dict()
    assert found["columns"] == list(update["inclusion_probabilities"])
    assert {each["reason"]: each["count"] for each in found["rejected"]} == reasons
    assert (reasons["bad-number"], reasons["missing-label"]) == (8, 4)
    assert found["n_events"] == update["n_events"]
    assert sum(each["count"] for each in found["skipped"]) == update["n_skipped"]
    assert len(found["warnings"]) >= 3
    assert [each for each in found["warnings"] if each not in update["warnings"]] == []


def test_each_field_has_its_type_missing_share_values_and_columns(inspect):
    events = [
        {"id": index, "size": index % 9 - 2 if index % 4 else None, "car": {"make": "aaab"[index % 4]}, "skip": 1}
        | ({"late": 5} if index >= 360 else {})
        for index in range(400)
    ]
    fields = inspect(events, "--ignore", "skip", "--set", "model.warmup_events=100")["fields"]
    found = {name: (one["type"], one["missing_share"], one["columns"], one["left_out"]) for name, one in fields.items()}
    assert found == {
        "car.make": ("category", 0, ["car.make=b"], None),
        "id": ("left-out", 0, [], "id"),
        "late": ("number", 0.9, ["late", "late:missing"], None),
        "size": ("number", 0.25, ["size", "size:missing"], None),
        "skip": ("left-out", None, [], "ignored"),
    }
    assert (fields["size"]["range"], fields["car.make"]["examples"]) == ([-2, 6], ["a", "b"])


def test_the_suggested_commands_run_as_they_are_and_learn_that_label(cli, tmp_path):
    events = having(
        people(400),
        y=None,
        sex=lambda index, _: "mf"[index % 5 < 2],
        **{"loan status": lambda index, _: "bad one" if index % 4 == 0 else "good"},
        churned=lambda index, _: ["no", "No", "YES", "no", "no"][index % 5],
    )
    (file := tmp_path / "my data.jsonl").write_bytes(jsonl(events))
    found = json.loads(cli("inspect", file, "--json").out)["likely_labels"]
    assert [(each["field"], each["shares"]) for each in found] == [
        ("churned", {"YES": 0.2, "no": 0.8}),
        ("loan status", {"bad one": 0.25, "good": 0.75}),
        ("sex", {"f": 0.4, "m": 0.6}),
    ]
    commands = re.findall(r"^ +streamsift (fit .*)", cli("inspect", file, "--ignore", "noise").out, re.MULTILINE)
    for command, label in zip(commands, found, strict=True):
        update = json.loads(cli(*shlex.split(command), "--json").out.splitlines()[-1])
        assert (update["label"], update["n_events"], update["n_rejected"]) == (label["field"], 400, 0)
        assert "noise" not in update["columns"]


def test_a_flag_that_is_absent_when_false_is_a_likely_label(inspect):
    events = [{"x": index % 9} | ({"fraud": True} if index % 10 == 0 else {}) for index in range(200)]
    (label,) = inspect(events)["likely_labels"]
    assert label["shares"] == {"true": 0.1, "(absent)": 0.9}
    assert inspect(events, *label["flags"])["label"]["shares"] == label["shares"]


@pytest.mark.parametrize(("label", "cure"), [("status", "--positive"), ("staus", 'Did you mean "status"')])
def test_a_label_that_fit_refuses_gives_that_error_beside_the_fields(inspect, cli, label, cure):
    events = having(people(200), status=lambda _, event: ["good", "bad"][event["y"]])
    found = inspect(events, "--label", label, status=2)
    assert cure in found["error"]
    assert cure in cli("fit", "-", "--label", label, stdin=jsonl(events), status=2).err
    assert set(found["fields"]) == set(events[0])


ENVELOPES = {
    "debezium": lambda row, new: {"op": "c" if new else "u", "before": None, "after": row, "source": {"db": "d"}},
    "maxwell": lambda row, new: {
        "database": "d",
        "table": "t",
        "type": "insert" if new else "update",
        "ts": 1,
        "data": row,
    },
    "dynamodb": lambda row, new: {
        "eventName": "INSERT" if new else "MODIFY",
        "eventSource": "aws:dynamodb",
        "dynamodb": {"NewImage": {key: {"S" if key == "belt" else "N": str(value)} for key, value in row.items()}},
    },
}


@pytest.mark.parametrize("flags", [[], ["--label", "y"], ["--set", "events.late_labels=true"]])
@pytest.mark.parametrize("name", ENVELOPES)
def test_an_envelope_is_named_and_the_rows_own_fields_are_shown(inspect, name, flags):
    found = inspect([ENVELOPES[name](row, index % 4 < 3) for index, row in enumerate(people(200))], *flags)
    assert set(found["fields"]) == {"age", "belt", "noise", "y"}
    ((layers, count),) = found["layers"].items()
    assert (name in layers.lower(), count, found["n_events"]) == (True, 150, 150)
    assert [(each["reason"], each["count"], each["place"]) for each in found["skipped"]] == [("update", 50, "line 4")]


def test_only_the_sample_is_read_and_the_text_says_so(inspect, cli, people_csv):
    assert [inspect(people(700), "--events", count)["n_read"] for count in (7, 450, 5000)] == [7, 450, 700]
    assert [inspect(people(600), "--events", count)["has_more"] for count in (450, 600)] == [True, False]
    out = cli("inspect", "-", "--events", 450, stdin=people_csv.read_bytes()).out
    assert "the first 450 rows" in out
    assert "450 events usable" in out
    assert "Format: CSV" in out


def test_a_sample_with_no_event_says_why(cli):
    done = cli("inspect", "-", "--set", "file.format=jsonl", stdin=b"{nope\n" * 5, status=2)
    assert "5 rejected as invalid-json" in done.out
    assert "No event would be accepted. At line 1" in done.err
    assert "not both" in cli("inspect", "-", "--topic", "a", status=2).err


def test_hostile_names_stay_text_within_80_columns(cli):
    label = "\x1b[2J\x1b]0;'é\x07 $HOME"
    events = [
        {label: index % 2, "[bold red]x[/]": index / 7, "名前" * 40: ["[/]", "\x1b[31m\n", ":smile:"][index % 3]}
        for index in range(90)
    ]
    out = cli("inspect", "-", stdin=jsonl([*events, "\x1b[0m" * 90])).out
    assert all(line.isprintable() and cell_len(line) <= 80 for line in out.split("\n"))
    assert "[bold red]x[/]" in out
    word = out.rpartition("--label ")[2].strip()
    assert subprocess.run(["bash", "-c", f"printf %s {word}"], capture_output=True).stdout == label.encode()


def test_a_secret_setting_is_not_repeated_in_the_suggested_command(cli):
    out = cli("inspect", "-", "--set", "kafka.client.sasl.password=s3cret", stdin=jsonl(people(50))).out
    assert "sasl.password" in out
    assert "s3cret" not in out


def test_2000_fields_give_a_short_text_unless_all_are_asked_for(cli):
    table = jsonl([{f"x{place}": row * place % 11 for place in range(2000)} for row in range(12)])
    short = cli("inspect", "-", stdin=table).out
    assert "and 1,940 more" in short
    assert len(short.splitlines()) < 80
    assert len(re.findall(r"^  x\d+ ", cli("inspect", "-", "--all", stdin=table).out, re.MULTILINE)) == 2000


def test_a_unit_and_a_value_that_stands_for_missing_are_shown(cli):
    events = having(
        people(600),
        age=lambda index, event: -999 if index % 20 == 0 else 20 + index % 41,
        price=lambda index, _: f"${index % 300 * 5:,}.50",
    )
    lines = [" ".join(line.split()) for line in cli("inspect", "-", stdin=jsonl(events)).out.splitlines()]
    assert "age number 5% 2 20 to 60; missing: -999" in lines
    assert "price number 0% 1 0.5 to 1,496 $" in lines


def test_a_label_with_one_class_is_a_warning(inspect):
    found = inspect(having(people(50), y=1), "--label", "y")
    assert ([each["code"] for each in found["warnings"]], found["label"]["shares"]) == (["one-class"], {"1": 1})


def test_changes_that_may_count_twice_are_a_warning(inspect):
    found = inspect(having(people(50), __deleted="false"))
    assert [each["code"] for each in found["warnings"]] == ["updates-may-count"]
