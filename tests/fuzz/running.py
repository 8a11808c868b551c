"""Runs one harness under atheris: python -m tests.fuzz.NAME CORPUS_DIR [libFuzzer's flags]"""

import gc
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FunctionType

import streamsift


def fuzz(check: Callable[[bytes], None], seeds: Callable[[], Iterable[bytes]] | Iterable[bytes]) -> None:
    """Never returns. Given a file instead of a folder, it runs only that input, as to repeat a finding."""
    import atheris

    inputs = list(seeds() if callable(seeds) else seeds)
    paths = [Path(argument) for argument in sys.argv[1:] if not argument.startswith("-")]
    if not paths:
        sys.exit("Name a folder for the corpus, or a file to check.")
    if not paths[0].is_file():
        paths[0].mkdir(parents=True, exist_ok=True)
        for seed in inputs:
            (paths[0] / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    # The seeds load the modules that are imported late. They also compile the kernels, which numba cannot do from
    # instrumented code.
    for seed in inputs:
        check(seed)
    for function in list(_product_functions()):
        function.__code__ = atheris.patch_code(function.__code__, True)
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()


def _product_functions() -> Iterator[FunctionType]:
    """Each function of streamsift that is loaded, apart from those that numba compiles."""
    folder, objects = str(Path(streamsift.__file__).parent), gc.get_objects()
    compiled = {each.py_func for each in objects if type(each).__name__ in ("KernelDispatcher", "SubroutineDispatcher")}
    for each in objects:
        if type(each) is FunctionType and each not in compiled and each.__code__.co_filename.startswith(folder):
            yield each
