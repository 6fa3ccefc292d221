"""Numba's compiler, less the work whose result a kernel never uses.

By default each helper is optimised and turned into machine code on its own, and again inside every
caller. Here that happens once, in the kernel. That rests on private names, so `compiler.py` imports
this module only for the versions of Numba that it was tested with.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typed_passes import NativeLowering

from splinewave.jit.core.lowering import LeanLowering
from splinewave.jit.core.shortcuts import typing_context

# The names of Numba's wrappers for Python begin like this.
_WRAPPER = "_ZN7cpython"
# Passes for closures, ``with`` blocks and the like, which no kernel has.
_IDLE = {
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "LiteralPropagation",
    "literal_unroll",
    "nopython_rewrites",
    "inline_overloads",
}


class _MachineCode(JITCodeLibrary):
    vectorises = True

    def _optimize_functions(self, module: Any) -> None:
        """A wrapper runs once a call, so it is left as it is."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif not (function.is_declaration or function.name.startswith("NRT_")):
                # This drops reference counts, which would keep loops from being vectorised.
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Without Numba's preliminary round."""
        passes, builder = self._codegen._module_pass_manager(loop_vectorize=self.vectorises)
        passes.run(self._final_module, builder)


class _AsWritten(_MachineCode):
    vectorises = False


class _OnlyLinked(JITCodeLibrary):
    """It never reaches the processor by itself, so it has no address and needs no environment."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would walk the compiler's millions of live objects again and again."""
    with global_compiler_lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_collecting:
                gc.enable()


class KernelCompiler(Compiler):
    """For a function that is called from Python or by its address."""

    library: Any = _MachineCode

    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        # This pass marks where each variable ends, which only reference counts need.
        idle = _IDLE if self.state.flags.nrt else _IDLE | {"ir_legalization"}
        manager.passes = [
            (LeanLowering if step is NativeLowering else step, description)
            for step, description in manager.passes
            if step.name() not in idle
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.typingctx = typing_context(self.state.typingctx, self.state.flags.nrt)
        self.state.targetctx = self.state.targetctx.subtarget(typing_context=self.state.typingctx)
        with collector_paused():
            return super().compile_extra(function)


class ExplicitCompiler(KernelCompiler):
    """For a function whose long loops already use vectors."""

    library = _AsWritten


class HelperCompiler(KernelCompiler):
    """For a function that only compiled code calls."""

    library = _OnlyLinked
