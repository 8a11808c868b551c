"""How the kernels are compiled.

Two traps: numba mistypes the := operator; and its cache watches only a kernel's own file, so after editing a step
that kernels in other files call, delete the __pycache__ folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """A kernel that Python calls."""
    return _cached(function)


def lean(function: Function) -> Function:
    """The same, if it makes no array. It counts no references, which would cost more than its arithmetic."""
    return _cached(function, _nrt=False)


def step(function: Function) -> Function:
    """A part of a kernel, which makes no array. It compiles quickly, since Python need not be able to call it."""
    return cast(Function, njit(_nrt=False, no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A step so short that passing its arguments would cost more than its work."""
    return cast(Function, njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function))


def _cached(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, njit(cache=True, nogil=True, **OPTIONS, **options)(function))
    except RuntimeError:
        # No folder can be written, so each start compiles afresh.
        return cast(Function, njit(nogil=True, **OPTIONS, **options)(function))
