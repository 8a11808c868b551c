"""The files that a command writes: checked before the work starts, so that no long run is lost to a typo."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from streamsift.errors import InputError


def check_outputs(outputs: Mapping[str, Path | None], inputs: list[Path | None]) -> None:
    """`outputs` are by the name of their option. Nothing is created or emptied yet."""
    taken = [path for path in inputs if path]
    for option, path in outputs.items():
        if path is None:
            continue
        try:
            fault = _fault(path, taken)
        except OSError as error:
            fault = error.strerror
        if fault:
            raise _unwritable(option, path, fault)
        taken.append(path)


@contextmanager
def writing(option: str, path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("wb") as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(option, path, error.strerror) from None


def _fault(path: Path, taken: list[Path]) -> str | None:
    if str(path) == "-":
        return "standard output is taken"
    if path.is_dir():
        return "it is a folder"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    if any(_same(path, other) for other in taken):
        return "this command already reads or writes that file"
    return None if os.access(path if path.exists() else path.parent, os.W_OK) else "permission denied"


def _same(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path.resolve() == other.resolve()


def _unwritable(option: str, path: Path, fault: str | None) -> InputError:
    return InputError(f"Cannot write {path}: {fault}. Give {option} another path.")
