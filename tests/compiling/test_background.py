"""Each test runs a script with no `__main__` guard, on a kernel of its own and an empty cache."""

import os
import signal
import subprocess
import sys
import time

import pytest

KERNELS = """
import os, time
from pathlib import Path
from streamsift.compiling import compiled_without_allocation

@compiled_without_allocation
def twice(x):
    return 2 * x

def warm():
    twice(1)

def stalling_warm():
    if "SCRIPT" in os.environ and os.environ["SCRIPT"] != str(os.getpid()):
        Path("stalled").write_text(str(os.getpid()))
        time.sleep(600)
    twice(1)

def report():
    print(twice(21), "compiled" if twice.stats.cache_misses else "loaded")
"""
HEAD = """
import os, time
os.environ["SCRIPT"] = str(os.getpid())
import kernels
from streamsift.compiling import background
from streamsift.compiling.background import is_ready, warm_all
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    processes = []

    def start(body, before=""):
        (script := tmp_path / f"script{len(processes)}.py").write_text(before + HEAD + body)
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        processes.append(subprocess.Popen([sys.executable, script], cwd=tmp_path, env=env, stdout=subprocess.PIPE))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def words(process):
    return process.communicate(timeout=120)[0].decode().split()


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def has_ended(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout.strip()
    return state[:1] in ("", "Z")


def test_a_second_process_compiles_while_the_first_goes_on(start):
    body = "print(is_ready(kernels.warm))\nwhile not is_ready(kernels.warm): time.sleep(0.02)\nkernels.report()"
    assert words(start(body)) == ["False", "42", "loaded"]


def test_of_processes_that_start_together_only_one_compiles(start):
    processes = [start("warm_all([kernels.warm])\nkernels.report()") for _ in range(2)]
    assert sorted(map(words, processes)) == [["42", "compiled"], ["42", "loaded"]]


def test_with_no_folder_to_write_the_kernel_is_compiled_at_once(start):
    # The tests may run as root, who can write anywhere. This is how numba tries a folder.
    before = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse\n"
    body = "print(is_ready(kernels.warm), kernels.twice.stats.cache_path)\nkernels.report()"
    assert words(start(body, before)) == ["True", "None", "42", "compiled"]


def test_if_the_second_process_dies_the_first_compiles(start):
    body = """
is_ready(kernels.stalling_warm)
background._compilers[kernels.stalling_warm].kill()
while not is_ready(kernels.stalling_warm): time.sleep(0.02)
kernels.report()
"""
    assert words(start(body)) == ["42", "compiled"]


def test_the_second_process_ends_with_the_first_even_if_that_is_killed(start, tmp_path):
    process, note = start("is_ready(kernels.stalling_warm)\ntime.sleep(600)"), tmp_path / "stalled"
    pid = until(lambda: note.exists() and note.read_text())
    assert not has_ended(pid)
    process.send_signal(signal.SIGKILL)
    until(lambda: has_ended(pid))
