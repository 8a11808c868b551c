"""The commands in the README and the manual. tests/test_tutorial.py runs the tutorial's, with servers."""

import os
import re
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest

from streamsift.cli.options import settings_from
from tests.deploy.files import ROOT, VENV_BIN

PAGES = [ROOT / "README.md", *(page for page in sorted((ROOT / "docs").glob("*.md")) if page.stem != "tutorial")]
BLOCKS = [block for page in PAGES for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]
LINES = [line.partition(" #")[0].strip() for block in BLOCKS for line in block.replace("\\\n", "").splitlines()]
COMMANDS = list(dict.fromkeys(line for line in LINES if re.search(r"(^|\| )streamsift ", line)))
ON_FILES = [command for command in COMMANDS if re.search(r"streamsift (fit|predict|inspect \w)", command)]


def write_files(folder):
    """In each, `calls` drives the outcome."""
    rng, count = np.random.default_rng(0), 1_500
    calls, times = rng.poisson(3, count), 1_700_000_000 + 60 * np.arange(count)
    rows = pd.DataFrame({"calls": calls, "plan": rng.choice(["basic", "intl"], count)})
    outcome = rng.logistic(calls - 3) > 0
    for name in ("customers", "history", "rows"):
        rows.assign(churned=outcome).to_csv(folder / f"{name}.csv", index=False)
    rows.assign(churned=outcome).sort_values("churned").to_csv(folder / "sorted.csv", index=False)
    visits = rows.assign(bought=outcome, session=[f"s{n}" for n in range(count)], ts=times)
    visits.assign(user_id=rng.integers(200, size=count)).to_csv(folder / "visits.csv", index=False)
    visits.loc[outcome, ["session"]].assign(ts=times[outcome] + 30).to_parquet(folder / "purchases.parquet")
    (folder / "update.json").symlink_to("updates.jsonl")


def test_each_command_on_a_file_runs_and_finds_the_driver(tmp_path):
    write_files(tmp_path)
    env = os.environ | {"PATH": f"{VENV_BIN}{os.pathsep}{os.environ['PATH']}"}
    assert len(ON_FILES) >= 10
    for command in ON_FILES:
        done = subprocess.run(["sh", "-ec", command], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        printed = (tmp_path / command.rpartition("> ")[2]).read_text() if "> " in command else done.stdout
        assert len(printed.split()) == 1_500 if " predict " in command else "calls" in printed, command


@pytest.mark.parametrize("command", [command for command in COMMANDS if command not in ON_FILES])
def test_each_other_command_has_options_and_settings_that_exist(cli, command):
    _, *words = shlex.split(command)
    assert f"streamsift {words[0]}" in cli(*words, "--help").out
    assert settings_from(None, ["model.label=y", *re.findall(r"--set (\S+)", command)])
