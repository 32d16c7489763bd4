"""Compiling a kernel that only other kernels call.

Numba optimises every function and makes machine code of it, and then does both again inside each of its callers.
Here a helper stays as LLVM's intermediate code until an entry point takes it in.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba.core import compiler, registry


class LinkOnly(compiler.Compiler):
    """If a later Numba renames the two steps that are skipped here, they merely run again."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state: Any = self.state
        state.flags.no_compile = True
        library = state.library = state.targetctx.codegen().create_library(func.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        result = super().compile_extra(func)
        # Numba looks a function up by its entry point, which must be a built-in. It is never called.
        entry_point = list[None]().clear
        state.targetctx.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


class Helper(registry.CPUDispatcher):
    """Kernels link its code. For a call from Python it is compiled once more, by `compile_whole`."""

    compile_whole: Callable[[Callable[..., Any]], Any]

    @cached_property
    def _whole(self) -> Any:
        return self.compile_whole(self.py_func)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._whole(*arguments, **keywords)
