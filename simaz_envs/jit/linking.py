"""Compiling a kernel that only other kernels call.

Numba optimises every function and makes machine code of it, and then does both again inside each of its callers.
Here a helper stays as LLVM's intermediate code until an entry point takes it in. That rests on Numba's internals, so
`jit` uses this module only where it can be imported, and with the releases that are tested.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
from numba.core import compiler, registry


class _LinkOnly(compiler.Compiler):
    """If Numba renames the two steps that are skipped here, they merely run again."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state: Any = self.state
        try:
            register = state.targetctx.insert_user_function
            library = state.targetctx.codegen().create_library(func.__qualname__)
            state.flags.no_compile = True
        except (AttributeError, TypeError):
            return super().compile_extra(func)
        state.library = library
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        result = super().compile_extra(func)
        # Numba looks a function up by its entry point, which must be a built-in. It is never called.
        entry_point = list[None]().clear
        register(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


class _Helper(registry.CPUDispatcher):
    """Kernels link its code. For a call from Python it is compiled once more, by `compile_whole`."""

    compile_whole: Callable[[Callable[..., Any]], Any]

    @cached_property
    def _whole(self) -> Any:
        return self.compile_whole(self.py_func)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._whole(*arguments, **keywords)


def link_only(function: Callable[..., Any], compile_whole: Callable[..., Any], **options: Any) -> Any:
    helper = numba.njit(pipeline_class=_LinkOnly, **options)(function)
    helper.__class__ = _Helper
    helper.compile_whole = compile_whole
    return helper
