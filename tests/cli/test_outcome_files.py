"""--outcomes, for the commands that read files."""

import json

import pandas as pd
import pytest

from tests.support.outcome_tables import JOIN, joined_labels, visits_and_purchases

FLAGS = ["--label=bought", *(f"--set=outcomes.{key}={value}" for key, value in JOIN.items())]
VISITS, PURCHASES = visits_and_purchases(700)


def write(frame, path):
    """Each format spells the ids and the times in its own way."""
    if path.suffix == ".csv":
        frame.to_csv(path, index=False)
    elif path.suffix == ".parquet":
        frame.assign(
            session=frame.session * 1.0, ts=frame.ts.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
        ).to_parquet(path)
    elif path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        rows = frame.assign(session=frame.session.astype(str), ts=frame.ts.dt.as_unit("ms").astype("int64"))
        changes = ({"op": "c", "before": None, "after": row} for row in json.loads(rows.to_json(orient="records")))
        path.write_text("\n".join(map(json.dumps, changes)))
    return path


@pytest.fixture
def files(tmp_path):
    return write(VISITS, tmp_path / "visits.csv"), "--outcomes", write(PURCHASES, tmp_path / "purchases.csv")


def last(result):
    return json.loads(result.out.splitlines()[-1])


@pytest.mark.parametrize("formats", ["csv jsonl", "jsonl parquet", "parquet xlsx", "xlsx csv"])
def test_two_files_of_any_formats_give_the_model_of_the_joined_file(cli, tmp_path, formats):
    events, outcomes = (tmp_path / f"{name}.{form}" for name, form in zip("ab", formats.split(), strict=True))
    labels = joined_labels(VISITS, PURCHASES)
    VISITS[["price", "device"]].assign(bought=labels).to_csv(tmp_path / "joined.csv", index=False)
    expected = last(cli("fit", tmp_path / "joined.csv", "--label=bought", "--json"))
    write(VISITS.assign(bought=1 - labels), events)
    result = cli("fit", events, "--outcomes", write(PURCHASES, outcomes), *FLAGS, "--json")
    assert last(result)["coefficients"] == pytest.approx(expected["coefficients"])
    assert last(result)["columns"] == expected["columns"]
    assert f"700 events: {labels.sum()} positive" in result.err


def test_ids_keep_their_digits_and_each_side_has_its_names_and_sheet(cli, tmp_path):
    visits = VISITS.assign(session=[str(2**62 + each) for each in VISITS.session])
    purchases = PURCHASES.assign(session=[str(2**62 + each) for each in PURCHASES.session])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        purchases.rename(columns={"session": "SID"}).to_excel(book, sheet_name="purchases", index=False)
        purchases[:9].rename(columns={"session": "SID"}).to_excel(book, sheet_name="other", index=False)
    flags = [*FLAGS, "--set=outcomes.id=session,sid", "--set=outcomes.file.sheet=purchases", "--json"]
    result = cli("fit", "-", "--outcomes", tmp_path / "book.xlsx", *flags, stdin=visits.to_csv(index=False).encode())
    assert last(result)["n_positives"] == joined_labels(VISITS, PURCHASES).sum()


def test_rows_without_an_id_or_a_time_are_counted_and_written_with_their_file(cli, files, tmp_path):
    files[0].write_text(files[0].read_text() + ",2024-03-01,1,web\n5,,1,web\n")
    files[2].write_text(files[2].read_text() + "5,soon,1,1\n")
    result = cli("fit", *files, *FLAGS, "--rejects", tmp_path / "rejects.jsonl")
    rejects = [json.loads(line) for line in (tmp_path / "rejects.jsonl").read_text().splitlines()]
    assert [(each.get("file"), each["line"], each["reason"]) for each in rejects] == [
        ("outcomes", len(PURCHASES) + 2, "bad-time"),
        (None, 702, "missing-id"),
        (None, 703, "missing-time"),
    ]
    assert "700 events, 2 rejected" in result.out
    assert all(f"1 rejected as {reason}" in result.err for reason in ("bad-time", "missing-id", "missing-time"))


def test_the_model_predicts_from_the_features_alone(cli, files, tmp_path):
    (tmp_path / "model.json").write_text(cli("fit", *files, *FLAGS, "--json").out)
    result = cli("predict", "-", "--model", tmp_path / "model.json", *FLAGS[1:], stdin=b"price,device\n-2,web\n2,web\n")
    cheap, dear = map(float, result.out.split())
    assert cheap > 0.5 > dear


def test_inspect_shows_the_joined_labels_and_the_fields_of_the_join(cli, files):
    found = last(cli("inspect", *files, *FLAGS, "--json"))
    assert found["label"]["shares"]["1"] == pytest.approx(joined_labels(VISITS, PURCHASES).mean())
    assert {each["name"] for each in found["fields"] if each["left_out"] == "join"} == {"session", "ts"}
    assert f"--outcomes {files[2]}" in cli("inspect", *files, *FLAGS).out
    alone = last(cli("inspect", files[0], *FLAGS, "--json"))
    assert (alone["columns"], alone["label"], alone["likely_labels"]) == (found["columns"], None, [])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda files: [files[0], *FLAGS], "--outcomes FILE"),
        (lambda files: [*files, FLAGS[0]], "outcomes.id=FIELD, outcomes.time=FIELD, outcomes.window_seconds="),
        (lambda files: [*files, *FLAGS[1:]], "any name will do"),
        (lambda files: [*files[:2], files[0], *FLAGS], "the same file"),
        (lambda files: [*files, *FLAGS, "--set=outcomes.id=session,sid"], '--outcomes: The file has no column "sid"'),
        (lambda files: [*files, *FLAGS, "--set=outcomes.file.shet=1"], "the keys are format"),
        (lambda files: [*files, *FLAGS, "--rejects", files[2]], "already reads"),
    ],
)
def test_a_mistake_is_refused_with_its_cure(cli, files, arguments, words):
    assert words in " ".join(cli("fit", *arguments(files), status=2).err.split())


def test_the_demos_worker_gives_unsorted_files_that_are_cut_off_the_labels_of_fit(cli, tmp_path):
    visits, purchases = visits_and_purchases(3_000)
    files = (
        write(visits, tmp_path / "a.csv"),
        "--outcomes",
        write(purchases[purchases.ts < visits.ts.max()], tmp_path / "b.jsonl"),
    )
    fitted = last(cli("fit", *files, *FLAGS, "--json"))
    assert fitted["outcomes"]["events_left_out"] == {"window-open": fitted["n_skipped"]}
    assert fitted["warnings"][0]["code"] == "outcomes-cut-off"
    shown = cli("demo", *files, *FLAGS, "--set=http.port=0").out
    assert f"From {fitted['n_events']:,} events, {fitted['n_positives']:,} of them positive." in shown
