"""How the kernels are compiled.

Two traps. numba mistypes the := operator. And a loop that both sums and stores is vectorised or not by where its arrays
happen to lie, so the sum's rounding differs from run to run: give a sum a loop of its own.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}
STEP_OPTIONS: dict[str, Any] = OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def compiled(function: Function) -> Function:
    """A kernel that Python calls."""
    return _cached(function)


def lean(function: Function) -> Function:
    """The same, if it makes no array. It counts no references, which would cost more than its arithmetic."""
    return _cached(function, _nrt=False)


def step(function: Function) -> Function:
    """A part of a kernel, which makes no array. It compiles quickly, since Python need not be able to call it."""
    return cast(Function, njit(**STEP_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A step so short that passing its arguments would cost more than its work."""
    return cast(Function, njit(forceinline=True, **STEP_OPTIONS)(function))


def _cached(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, njit(cache=True, nogil=True, **OPTIONS, **options)(function))
    except RuntimeError:
        # No folder can be written, so each start compiles afresh.
        return cast(Function, njit(nogil=True, **OPTIONS, **options)(function))
