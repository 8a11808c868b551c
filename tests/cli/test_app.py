import re
import signal
import subprocess
import sys
from importlib import metadata

import pytest

from tests.cli.running import COMMAND, started


def test_help_lists_the_commands_in_the_order_of_first_use(cli):
    commands = re.findall(r"^  (\w+) ", cli("--help").out.partition("Commands:")[2], re.MULTILINE)
    assert commands == ["demo", "inspect", "fit", "predict", "serve", "send", "watch", "replay", "study", "state"]
    for command in commands:
        assert f"Usage: streamsift {command}" in cli(command, "--help").out


def test_the_version_is_the_packages(cli):
    assert cli("--version").out == f"streamsift {metadata.version('streamsift')}\n"


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_and_version_load_nothing_heavy(arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True)
    assert done.returncode == 0
    assert b"streamsift.cli.app" in done.stderr
    assert not re.search(rb"numba|numpy|confluent_kafka|redis", done.stderr)


@pytest.mark.parametrize("arguments", [["fti"], ["fit"], ["fit", "a.csv", "--lable", "y"], ["predict", "a.csv"]])
def test_a_wrong_command_line_exits_with_2(cli, arguments):
    assert "Usage:" in cli(*arguments, status=2).err


@pytest.mark.parametrize(
    "command", [["fit", "-"], ["predict", "-", "--model", "m"], ["send", "-"], ["watch"], ["demo"]]
)
def test_every_command_names_the_setting_that_was_meant(cli, command):
    error = cli(*command, "--set", "batch.sise=1", status=2).err
    assert error == 'streamsift: There is no setting "batch.sise". Did you mean batch.size?\n'


def test_a_reader_that_leaves_ends_the_command_quietly(people_csv):
    command = [*COMMAND, "fit", people_csv, "--label", "y", "--json", "--set", "batch.size=1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline().startswith(b"{")
        child.stdout.close()
        errors = child.stderr.read()
    assert child.returncode == 1
    assert not re.search(rb"Traceback|Exception|Broken", errors)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_cannot_be_written_is_one_line(tmp_path, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    limited = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9)); from streamsift.cli.app import main; main()"
    with (tmp_path / "out").open("wb") as full:
        done = subprocess.run([sys.executable, "-B", "-c", limited, "--help"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"streamsift: File too large, so the output is incomplete. Check the disk.\n"


def test_ctrl_c_ends_a_fit_with_1_and_gives_the_cursor_back(people_csv):
    with started("fit", "-", "--label", "y", columns=80) as fit:
        fit.child.stdin.write(people_csv.read_bytes())
        fit.child.stdin.flush()
        fit.wait_for("900 events")
        fit.child.send_signal(signal.SIGINT)
        assert fit.exit_status() == 1
    assert fit.text.endswith("streamsift: Interrupted.\n")
    assert fit.raw.rindex("\x1b[?25h") > fit.raw.rindex("\x1b[?25l")
