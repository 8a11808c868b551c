"""Loads a workbook in another process first, since calamine ends its process when it cannot allocate a sheet."""

import subprocess
import sys

from streamsift.errors import InputError

BASE_MEMORY = 2 << 30
MEMORY_PER_BYTE = 200  # a workbook is compressed, and each cell becomes an object

# Calamine's own errors are left to the real load, which tells them apart. A panic is none of them.
PROGRAM = """
import contextlib, io, sys
import python_calamine
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
print("started", flush=True)
with contextlib.suppress(python_calamine.CalamineError):
    workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for name in workbook.sheet_names:
        with contextlib.suppress(python_calamine.CalamineError):
            workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
"""


def refuse_if_loading_crashes(content: bytes) -> None:
    """For the formats whose extent cannot be checked beforehand, as that of xlsx is."""
    # -P: a module in the current folder must not take the place of a library.
    command = [sys.executable, "-P", "-c", PROGRAM, str(BASE_MEMORY + MEMORY_PER_BYTE * len(content))]
    trial = subprocess.run(command, input=content, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=False)
    if trial.stdout and trial.returncode:
        raise InputError(
            "The workbook is damaged, or has stray cells so far from its table that it cannot be loaded. "
            "Save the table again as xlsx or CSV."
        )
