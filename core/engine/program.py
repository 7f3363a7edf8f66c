"""Compiles the routines of a variant with numba, and lets compiled code call them.

They are called by address. So the event logic and the environments compile once for all bodies,
and a new kind of body costs only its own arithmetic.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from stridegym.core.engine.compiling import announce, cached
from stridegym.core.engine.routines import Routines, Variant
from stridegym.core.engine.sheet import LANES
from stridegym.core.engine.tracer import DOUBLE, ROUTINE, Tracer

# A program is an integer array of these.
SINGLE, IN_LANES, DOF, JOINTS, SOLES, CONTROL_POINTS = range(6)

_INDEX = ir.IntType(64)
_ENTRY = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), _INDEX])
_variants: dict[str, tuple[Variant, int]] = {}


@cache
def program(variant: Variant, lanes: bool = False) -> np.ndarray:
    """The addresses and sizes that `stepper` needs. It is valid in this process only."""
    structure = variant.structure
    addresses = [_compile(variant, 1).address, _compile(variant, LANES).address if lanes else 0]
    sizes = [structure.dof, structure.joints, len(structure.feet), variant.control_points]
    return np.array(addresses + sizes, dtype=np.int64)


@cache
def _compile(variant: Variant, width: int) -> Any:
    key = repr((variant, width))
    _variants[key] = (variant, width)

    def routines(column: Any, routine: int) -> None:
        _dispatch(column, routine, key)

    signature = types.void(types.CPointer(types.float64), types.int64)
    return cached(lambda cache: numba.cfunc(signature, cache=cache), routines, key)


def _dispatch_type(context: Any, column: Any, routine: Any, key: Any) -> Any:
    variant, width = _variants[key.literal_value]

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        announce()
        functions = {name: ir.Function(builder.module, ROUTINE, name) for name in Routines.NAMES}
        for number, (name, function) in enumerate(functions.items()):
            function.linkage = "internal"
            function.attributes.add("noinline")
            function.attributes.alignstack = 64  # or spilled vectors straddle cache lines
            tracer = Tracer(function, functions, width)
            getattr(Routines(variant, tracer), name)()
            tracer.builder.ret_void()
            with builder.if_then(builder.icmp_signed("==", arguments[1], _INDEX(number))):
                builder.call(function, arguments[:1])
        return context.get_dummy_value()

    return types.void(column, routine, key), generate


def _call_type(context: Any, address: Any, column: Any, routine: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        announce()
        top = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        builder.call(builder.inttoptr(arguments[0], _ENTRY.as_pointer()), [top, arguments[2]])
        return context.get_dummy_value()

    return types.void(types.int64, column, types.int64), generate


_dispatch = intrinsic(prefer_literal=True)(_dispatch_type)
call = intrinsic(_call_type)
"""`call(address, column or block, routine)`, in compiled code."""
