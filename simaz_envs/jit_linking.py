"""Compiling a kernel that only other kernels call.

Numba optimises every function and makes machine code of it, and then does both again inside each of its callers.
Here a helper stays as LLVM's intermediate code until an entry point takes it in. That halves the time of compiling.
"""

from collections.abc import Callable
from typing import Any

from numba.core import compiler


class LinkOnly(compiler.Compiler):
    """If a later Numba renames the two steps that are skipped here, they merely run again."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state: Any = self.state
        state.flags.no_compile = True
        library = state.library = state.targetctx.codegen().create_library(func.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        result = super().compile_extra(func)
        # Numba looks a function up by its entry point, which must be a built-in. This one refuses any argument.
        entry_point = list[None]().clear
        state.targetctx.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)
