"""Subroutines that are optimised and turned into machine code only as a part of a kernel.

numba does both for every function, together with all that it calls, and again for each constant argument. Most of a
kernel's compile time then goes into machine code that never runs.
"""

from functools import partial
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class SubroutineLibrary(JITCodeLibrary):
    """LLVM code that is only linked into other libraries."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class SubroutineCompiler(Compiler):
    """Stops at LLVM code."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = SubroutineLibrary(state.targetctx.codegen(), func.__qualname__)
        result = super().compile_extra(func)
        # Callers look a function up by its entry point, for which any unique object serves.
        result = result._replace(entry_point=partial(func))
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class SubroutineDispatcher(CPUDispatcher):
    """Compiles for the type of a constant argument, not for its value."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres


class KernelLibrary(JITCodeLibrary):
    """Hides the subroutines that are linked in, so that LLVM may drop the arguments that they do not use."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        super()._optimize_final_module()


class KernelCompiler(Compiler):
    """Compiles into a `KernelLibrary`."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = KernelLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)
