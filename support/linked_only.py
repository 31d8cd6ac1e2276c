"""Compiling functions that only other compiled functions call.

Numba would optimise each one with all that it calls, and turn it into machine code that nothing
runs. Here they stay as they were written, and the function that Python calls is optimised once.
This leans on Numba's own classes, so pyproject.toml caps its version.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEngine:
    def set_env(self, *_: object) -> None:
        """Nothing is loaded, so no function needs its environment."""


class _Inner(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine()

    def finalize(self) -> None:
        self._finalized = True

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = str(self._codegen.target_data)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def own_module(self) -> llvm.ModuleRef:
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """For a caller that Numba compiles in its usual way."""
        module = self.own_module().clone()
        _link_callees(module, self._linking_libraries)
        return module


class _Outer(JITCodeLibrary):
    def finalize(self) -> None:
        _link_callees(self._final_module, self._linking_libraries)
        self._linking_libraries = []
        super().finalize()


class _EventLoop(_Outer):
    def _optimize_final_module(self) -> None:
        """It has no reference counts to prune, and its loops are too short to unroll or vectorise."""
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def _link_callees(module: llvm.ModuleRef, libraries: list[Any]) -> None:
    callees_first: dict[Any, None] = {}
    _gather(libraries, callees_first)
    # The linker takes only what has been called so far, so each must follow all its callers.
    for library in reversed(callees_first):
        is_inner = isinstance(library, _Inner)
        linked = library.own_module() if is_inner else library._get_module_for_linking()
        module.link_in(linked, preserve=True)


def _gather(libraries: list[Any], found: dict[Any, None]) -> None:
    for library in libraries:
        if library not in found:
            if isinstance(library, _Inner):
                _gather(library._linking_libraries, found)
            found[library] = None


def _compiler(library: type[JITCodeLibrary]) -> type[Compiler]:
    class WithLibrary(Compiler):
        def compile_extra(self, function: Any) -> Any:
            state: Any = self.state
            state.library = library(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
            return super().compile_extra(function)

    return WithLibrary


InnerCompiler, OuterCompiler, LoopCompiler = map(_compiler, (_Inner, _Outer, _EventLoop))
