"""How the kernels are compiled.

numba infers wrong types for the := operator, so avoid it.

A loop that both sums and stores is vectorised or not depending on its arrays' addresses, so the sum's rounding
differs from run to run. Give a sum a loop of its own.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}
SUBROUTINE_OPTIONS: dict[str, Any] = OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def compiled(function: Function) -> Function:
    """A kernel that Python calls."""
    return _cached(function, nogil=True, **OPTIONS)


def compiled_without_allocation(function: Function) -> Function:
    """The same, if it makes no array. It counts no references, which would cost more than its arithmetic."""
    return _cached(function, nogil=True, _nrt=False, **OPTIONS)


def compiled_parser(function: Function) -> Function:
    """A kernel that reads bytes and makes no array. It has no fastmath, since its rounding must be as written."""
    return _cached(function, _nrt=False, error_model="numpy", forceinline=True)


def subroutine(function: Function) -> Function:
    """A part of a kernel, which makes no array. It compiles quickly, since Python need not be able to call it."""
    return cast(Function, njit(**SUBROUTINE_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A subroutine so short that passing its arguments would cost more than its work."""
    return cast(Function, njit(forceinline=True, **SUBROUTINE_OPTIONS)(function))


def _cached(function: Function, **options: Any) -> Function:
    kernel = njit(**options)(function)
    with suppress(RuntimeError):  # No folder can be written, so each start compiles afresh.
        kernel.enable_caching()
    return cast(Function, kernel)
