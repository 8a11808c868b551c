"""The package as users install it: each time in a clean environment, away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from concurrent.futures import ThreadPoolExecutor
from email import message_from_bytes

import pandas as pd
import pytest

from tests.deploy.files import ROOT, VENV_BIN, run

pytestmark = pytest.mark.xdist_group("installs")

UV = VENV_BIN / "uv"
SOURCE = ROOT / "service"
DEMOS = {"crashes": ["From 26,217 events", "seatbelt=none"], "flights": ["From 336,776 events", "departure"]}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository with what a commit of the checkout would hold now."""
    folder = tmp_path_factory.mktemp("repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    run(*git, "init", folder)
    for step in (["add", "--all"], ["commit", "--message=Snapshot"]):
        run(*git, f"--git-dir={folder}/.git", f"--work-tree={ROOT}", *step)
    run(*git, "restore", ".", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(UV, "build", "--sdist", "--python", sys.executable, "--out-dir", folder, repository)
    run(UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, *folder.glob("*.tar.gz"))
    return next(folder.glob("*.whl"))


def install(requirement, folder):
    """A function that runs the installed command."""
    run(UV, "venv", "--python", sys.executable, folder / "venv", cwd=folder)
    locks = ROOT / "requirements/demo.txt"
    run(UV, "pip", "install", "--python", folder / "venv", "--constraint", locks, requirement, cwd=folder)
    (packages,) = folder.glob("venv/lib/python*/site-packages")
    _borrow_compiled_kernels(packages)
    env = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "VIRTUAL_ENV"))}

    def streamsift(*arguments, **variables):
        command = [folder / "venv/bin/streamsift", *arguments]
        return subprocess.run(command, cwd=folder, env=env | variables, capture_output=True, text=True, timeout=280)

    return streamsift


def _borrow_compiled_kernels(packages):
    """Only to save time: numba checks them against the installed source. tests/deploy compiles from nothing."""
    for kernel in SOURCE.rglob("*.nb[ic]"):
        target = packages / kernel.relative_to(SOURCE)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, target)


@pytest.fixture(scope="module")
def core(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("core")
    rows = pd.DataFrame([{"x": i % 10, "y": int(i % 10 + i % 7 > 8)} for i in range(400)])
    rows.to_csv(folder / "rows.csv", index=False)
    rows.to_parquet(folder / "rows.parquet")
    return install(wheel, folder)


def test_the_wheel_holds_the_whole_package_and_complete_metadata(wheel, repository):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
        metadata = message_from_bytes(archive.read(next(name for name in names if name.endswith("/METADATA"))))
    files = set(run("git", "ls-files", cwd=repository / "service").split())
    assert "streamsift/py.typed" in files
    assert {name for name in names if ".dist-info/" not in name} == files
    assert any(name.endswith("/licenses/LICENSE") for name in names)
    for field in ("Summary", "License-Expression", "Requires-Python", "Classifier", "Keywords", "Provides-Extra"):
        assert metadata[field]
    assert "make demo" in metadata.get_payload()


def test_the_wheel_and_a_git_url_each_run_both_demos_to_their_ends(wheel, repository, tmp_path_factory):
    def run_demos(url):
        streamsift = install(f"streamsift[demo] @ {url}", tmp_path_factory.mktemp("demo"))
        return {example: streamsift("demo", f"--example={example}", "--set=http.port=0") for example in DEMOS}

    # Side by side, since a demo spends much of its time waiting for a reader's eye.
    with ThreadPoolExecutor() as pool:
        for demos in pool.map(run_demos, [wheel.as_uri(), f"git+{repository.as_uri()}"]):
            for example, done in demos.items():
                assert done.returncode == 0, done.stderr
                assert all(words in done.stdout for words in DEMOS[example]), done.stdout


def test_the_core_alone_fits_a_file_and_writes_the_report(core, tmp_path):
    done = core("fit", "rows.csv", "--label=y", "--json", f"--report={tmp_path}/report.html")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1])["mpm"] == ["x"]
    assert "From 400 events" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("serve --label=y", "service"),
        ("watch", "service"),
        ("send rows.csv", "service"),
        ("state show", "service"),
        ("demo", "demo"),
        ("study --quick", "study"),
        ("fit rows.parquet --label=y", "arrow"),
        ("fit rows.csv --label=y --set=registry.url=mock://", "registry"),
    ],
)
def test_a_missing_extra_gives_the_install_command(core, command, extra):
    done = core(*command.split())
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert f"pip install 'streamsift[{extra}]'" in line


def test_the_manual_lists_exactly_the_extras_that_exist():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    table = (ROOT / "docs/deployment.md").read_text().partition("| extra |")[2].partition("\n\n")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", table, re.M)) == set(extras)


@pytest.mark.parametrize("arguments", ["--help", "--version", "fit --help"])
def test_help_and_version_answer_without_loading_numba(core, arguments):
    done = core(*arguments.split(), PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "streamsift" in done.stdout
    assert "typer" in imported
    assert not imported & {"numba", "llvmlite", "scipy"}
