"""Compiling in a second process, which fills numba's cache. A `Warm` function calls some kernels on made-up input.

The second process only saves time. Whatever becomes of it, a kernel that is called is loaded or compiled.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from streamsift.compiling.kernel import KernelDispatcher, attempt

Warm = Callable[[], object]

_ready: set[Warm] = set()
_compilers: dict[Warm, subprocess.Popen[bytes] | None] = {}


def is_ready(warm: Warm) -> bool:
    """For kernels that a slower path can stand in for: whether they are loaded. If not, they compile meanwhile.

    `warm` is a module's function. Where no second process can compile them, this call does.
    """
    if warm in _ready:
        return True
    if not attempt(warm, "raise"):
        if warm not in _compilers:
            _compilers[warm] = _start([warm])
        if (process := _compilers[warm]) and process.poll() is None:
            return False
        warm()
    _ready.add(warm)
    return True


def compile_ahead(warms: Sequence[Warm]) -> None:
    """If the first one's kernels are not in the cache, have a second core compile them all, in this order."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    first = warms[0]
    if cores > 1 and KernelDispatcher.are_all_cached and first not in _compilers:
        _compilers[first] = None if attempt(first, "raise") else _start(warms)


def warm_all(warms: Sequence[Warm]) -> None:
    """Load or compile all their kernels. Those that another process is compiling come last."""
    for warm in [warm for warm in warms if not attempt(warm, "compile unless another process does")]:
        warm()


def _start(warms: Sequence[Warm]) -> subprocess.Popen[bytes] | None:
    # In a program that embeds Python, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    try:
        # Not multiprocessing, which would run the user's script again. In a session of its own, it gets no Ctrl-C.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import compile_for_parent; compile_for_parent()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
    except OSError:
        return None
    atexit.register(_end, process)
    assert process.stdin is not None
    with suppress(OSError):
        # One by one, so that the first does not wait for the modules that only the others import.
        process.stdin.write(pickle.dumps([pickle.dumps(warm) for warm in warms]))
    return process


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


def compile_for_parent() -> None:
    """The second process. Its input closes when its parent ends, even by SIGKILL, and then it ends too."""

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    warms = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    for warm in warms:
        attempt(pickle.loads(warm), "compile unless another process does")
    os._exit(0)
