import csv
import shutil
import signal
import subprocess
import sys
from collections import Counter

import psutil
import pytest
from matplotlib.image import imread

from streamsift.study.calibration.plan import CONDITIONS
from tests.support.processes import signals_not_ignored

pytestmark = pytest.mark.xdist_group("study")

COMMAND = [sys.executable, "-m", "streamsift", "study"]
RUNS = 4 * (1 + 5 * 2)


def study(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=280)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """A quick study that was interrupted after its first runs and then resumed."""
    folder = tmp_path_factory.mktemp("study")
    with signals_not_ignored():
        first = subprocess.Popen([*COMMAND, "--quick", "--output", folder], stderr=subprocess.PIPE, text=True)
    with first:
        assert any(line.startswith("3/") for line in first.stderr)
        children = psutil.Process(first.pid).children()
        first.send_signal(signal.SIGINT)
        farewell = first.stderr.read()
    assert (first.returncode, "Traceback" in farewell, "same command" in farewell) == (1, False, True)
    psutil.wait_procs(children, timeout=5)
    assert not [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]
    saved = {path: path.stat().st_mtime_ns for path in (folder / "runs").glob("*.json")}
    return folder, saved, study("--quick", "--output", folder)


def test_an_interrupted_study_makes_only_the_missing_runs(quick):
    _, saved, resumed = quick
    assert resumed.returncode == 0, resumed.stderr
    assert 3 <= len(saved) - 1 < RUNS
    assert resumed.stderr.startswith(f"{len(saved) - 1} of {RUNS} runs are done already")
    assert {path: path.stat().st_mtime_ns for path in saved} == saved


def test_every_scenario_and_method_stands_beside_the_paper(quick):
    folder, _, resumed = quick
    summary = {tuple(row.values())[:4]: row for row in rows(folder / "summary.csv")}
    assert len(summary) == 5 * 4 * 4 * 2
    assert summary["1", "tpr", "changing", "11"]["paper"] == "0.508"
    assert summary["1", "tpr", "sketch", "11"]["paper"] == ""
    for method in ("offline", "changing", "fixed", "sketch"):
        assert float(summary["2-tables", "tpr", method, "15"]["mean"]) > 0.8
        assert float(summary["3-tables", "tpr", method, "15"]["mean"]) < 0.4
    assert len([row for row in rows(folder / "times.csv") if float(row["cpu_seconds"]) > 0]) == 6 * 4
    assert "Scenario 3, effect 0.05" in resumed.stdout
    assert "… in the paper" in (folder / "tables.md").read_text(encoding="utf-8")
    assert len([plot for plot in folder.glob("*.png") if imread(plot).std() > 0]) == 6


def test_the_crash_study_finds_the_seat_belt_and_no_noise(quick):
    models = [row for row in rows(quick[0] / "crash-models.csv") if row["in_mpm"] == "1"]
    assert len([row for row in models if row["column"] == "seatbelt=none" and float(row["coefficient"]) > 0]) == 4
    assert not [row for row in models if row["column"].startswith("noise")]
    assert len([row for row in rows(quick[0] / "crash-auc.csv") if float(row["auc"]) > 0.6]) == 4 * 7


def test_a_damaged_run_is_made_again_with_the_same_result(quick, tmp_path):
    copy = shutil.copytree(quick[0], tmp_path / "copy")
    (copy / "runs" / "1.2.fixed.json").write_text('{"scores": ')
    assert study("--quick", "--jobs", 1, "--output", copy).stderr.startswith(f"{RUNS - 1} of {RUNS} ")
    assert rows(copy / "replicates.csv") == rows(quick[0] / "replicates.csv")


@pytest.mark.parametrize("options", [["--quick", "--seed", "1"], []])
def test_results_of_other_options_are_never_mixed_in(quick, options):
    refused = study(*options, "--output", quick[0])
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "another size, seed or version" in refused.stderr


def test_an_output_that_is_a_file_is_one_clear_line(quick):
    refused = study("--quick", "--output", quick[0] / "tables.md")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "Try another --output" in refused.stderr


def test_the_calibration_study_counts_every_column_of_every_condition_and_resumes(tmp_path):
    first = study("--calibration", "--quick", "--jobs", 1, "--output", tmp_path)
    assert first.returncode == 0, first.stderr
    columns = Counter()
    for row in rows(tmp_path / "bins.csv"):
        columns[tuple(row.values())[:4]] += int(row["columns"])
    assert columns == {condition: 40 * condition.streams_per_replicate for condition in CONDITIONS}
    assert [tuple(row.values())[:4] for row in rows(tmp_path / "selections.csv")] == CONDITIONS
    assert (tmp_path / "tables.md").read_text(encoding="utf-8") in first.stdout
    assert len([plot for plot in tmp_path.glob("*.png") if imread(plot).std() > 0]) == 2

    again = study("--calibration", "--quick", "--output", tmp_path)
    assert (again.stdout, again.stderr) == (first.stdout, "1 of 1 runs are done already.\n")
    assert "the same --calibration" in study("--quick", "--output", tmp_path).stderr
