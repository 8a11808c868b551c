"""Subroutines that are optimised and turned into machine code only as a part of a kernel.

numba does both for every function, together with all that it calls, and again for each constant argument. Most of a
kernel's compile time then goes into machine code that never runs.
"""

from functools import partial
from typing import Any

from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.registry import CPUDispatcher


class ComparableFlags(Flags):
    """numba compares its options some hundred times for each index in a kernel, and lists them all each time."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ComparableFlags) and self._values == other._values

    def __hash__(self) -> int:
        return len(self._values)


class SubroutineLibrary(JITCodeLibrary):
    """LLVM code that is only linked into kernels. It declares the subroutines that it calls, and lists them."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.called: list[SubroutineLibrary] = []

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, SubroutineLibrary):
            self.called.append(library)
        else:
            super().add_linking_library(library)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._final_module


class SubroutineCompiler(Compiler):
    """Stops at LLVM code."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags = ComparableFlags(state.flags)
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
    """Links each subroutine in once and hides it, so that LLVM may inline it or drop arguments that it does not use."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._subroutines: set[str] = set()

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        if isinstance(library, SubroutineLibrary):
            self._subroutines.update(
                function.name for function in library.get_defined_functions() if function.linkage.name == "external"
            )
            for called in dict.fromkeys(library.called):
                self.add_linking_library(called)

    def _optimize_final_module(self) -> None:
        for name in self._subroutines:
            self.get_function(name).linkage = "internal"
        self._optimise()

    def _optimise(self) -> None:
        super()._optimize_final_module()


class PlainLoopLibrary(KernelLibrary):
    """Neither vectorises nor unrolls a loop, and looks for no reference counts to remove."""

    def _optimise(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
        passes = binding.create_pass_builder(self._codegen._tm, options)
        passes.getModulePassManager().run(self._final_module, passes)


class KernelCompiler(Compiler):
    """Compiles into a `KernelLibrary`."""

    library_type = KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags = ComparableFlags(state.flags)
        state.library = self.library_type(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(func)


class PlainLoopCompiler(KernelCompiler):
    """Compiles into a `PlainLoopLibrary`."""

    library_type = PlainLoopLibrary
