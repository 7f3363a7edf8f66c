"""Lets compiled code call plain functions, which become machine code only as part of a kernel.

numba would optimise and assemble each function with all that it calls, and then again in each of
its callers. That took half the time of a first start.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable


class _Unfinished(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into other code."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            _keep_small(function)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _keep_small(function: Any) -> None:
    """Our loops are short and strided, so unrolling them would only take time to compile."""
    if function.blocks:
        function.attributes.add("optsize")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes many objects that stay, and searching them would take a tenth of it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def make_callable(function: Callable[..., Any], inline: bool) -> None:
    """Each set of argument types is lowered once, when a caller first needs it."""

    @cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
        target = cpu_target.target_context
        library = _Unfinished(target.codegen(), function.__name__)
        with _uncollected():
            return compiler.compile_extra(
                cpu_target.typing_context, target, function, arguments, None, flags, {}, library
            )

    def typer(*arguments: Any) -> Any:
        return lowered(arguments).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = lowered(signature.args)
        _keep_small(builder.function)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    vars(typer)["__signature__"] = inspect.signature(function)
    type_callable(function)(lambda context: typer)
    lower_builtin(function, types.VarArg(types.Any))(call)
