"""How the kernels are compiled.

numba infers wrong types for the := operator, so avoid it.

A loop that both sums and stores is vectorised or not depending on its arrays' addresses, so the sum's rounding
differs from run to run. Give a sum a loop of its own.

Each kernel compiles all its subroutines again, and each kind of array that it makes costs a tenth of a second.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from streamsift.compiling.kernel import KernelDispatcher
from streamsift.compiling.linking import KernelCompiler, PlainLoopCompiler, SubroutineCompiler, SubroutineDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
FASTMATH = {"contract", "reassoc"}


def compiled(function: Function) -> Function:
    """A kernel that Python calls."""
    return _kernel(function, nogil=True, fastmath=FASTMATH)


def compiled_without_allocation(function: Function) -> Function:
    """The same, if it makes no array. It counts no references, which would cost more than its arithmetic."""
    return _kernel(function, nogil=True, _nrt=False, fastmath=FASTMATH)


def compiled_exactly(function: Function) -> Function:
    """The same with no fastmath, for arithmetic that must be rounded as it is written."""
    return _kernel(function, nogil=True, _nrt=False, fastmath=False)


def compiled_with_lanes(function: Function) -> Function:
    """The same, if its long loops use `lanes`. It compiles sooner, since LLVM vectorises none of its loops."""
    return _kernel(function, PlainLoopCompiler, nogil=True, _nrt=False, fastmath=FASTMATH)


def compiled_parser(function: Function) -> Function:
    """A kernel that reads bytes and makes no array. It has no fastmath, since its rounding must be as written."""
    return _kernel(function, _nrt=False, fastmath=False, forceinline=True)


def subroutine(function: Function) -> Function:
    """A part of a kernel, which makes no array. It compiles quickly, since Python cannot call it."""
    return _subroutine(function, fastmath=FASTMATH)


def inlined(function: Function) -> Function:
    """A subroutine so short that passing its arguments would cost more than its work."""
    return _subroutine(function, fastmath=FASTMATH, forceinline=True)


def parser_subroutine(function: Function) -> Function:
    """A part of a `compiled_parser`. It is inlined."""
    return _subroutine(function, fastmath=False, forceinline=True)


def _kernel(function: Function, compiler: type[KernelCompiler] = KernelCompiler, **options: Any) -> Function:
    return cast(Function, KernelDispatcher(function, targetoptions=OPTIONS | options, pipeline_class=compiler))


def _subroutine(function: Function, **options: Any) -> Function:
    options |= OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, SubroutineDispatcher(function, targetoptions=options, pipeline_class=SubroutineCompiler))
