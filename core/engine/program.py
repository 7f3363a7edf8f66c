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
from numba.core.cgutils import unpack_tuple
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from stridegym.core.engine.compiling import announce, cached
from stridegym.core.engine.ground_routines import GroundRoutines
from stridegym.core.engine.routines import Routines, Variant
from stridegym.core.engine.sheet import LANES
from stridegym.core.engine.tracer import DOUBLE, ROUTINE, Tracer

# A program is an integer array of these. The last two are zero until `on_ground` sets them.
SIZE = 9
SINGLE, IN_LANES, DOF, JOINTS, SOLES, CONTROL_POINTS, MUSCLES, GROUND, TABLES = range(SIZE)

_INDEX = ir.IntType(64)
_ENTRY = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), _INDEX])
_variants: dict[str, tuple[Variant, int]] = {}


@cache
def program(variant: Variant, lanes: bool = False) -> np.ndarray:
    """The addresses and sizes that `stepper` needs. It is valid in this process only."""
    structure = variant.structure
    addresses = [_compile(variant, 1).address, _compile(variant, LANES).address if lanes else 0]
    sizes = [structure.dof, structure.joints, len(structure.feet), variant.control_points]
    return np.array([*addresses, *sizes, structure.muscles, 0, 0], dtype=np.int64)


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
    kind = GroundRoutines if variant.terrain else Routines

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        announce()
        functions = {name: ir.Function(builder.module, ROUTINE, name) for name in kind.NAMES}
        for number, (name, function) in enumerate(functions.items()):
            function.linkage = "internal"
            function.attributes.add("noinline")
            function.attributes.alignstack = 64  # or spilled vectors straddle cache lines
            tracer = Tracer(function, functions, width)
            getattr(kind(variant, tracer), name)()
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


def _call_ground_type(
    context: Any, address: Any, code: Any, column: Any, routine: Any, first: Any, last: Any
) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:3], arguments[1:3], strict=True)
        values = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        values += arguments[3:]
        entry = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], entry.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(types.int64, code, column, *[types.int64] * 3), generate


def _array_at_type(context: Any, start: Any, shape: Any) -> Any:
    kind = types.Array(getattr(start, "dtype", types.float64), len(shape), "C")

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        array, sizes = (
            context.make_array(kind)(context, builder),
            unpack_tuple(builder, arguments[1]),
        )
        cast = builder.inttoptr if isinstance(start, types.Integer) else builder.bitcast
        strides = [_INDEX(8)]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = cast(arguments[0], array.data.type)
        populate_array(array, data, sizes, strides, itemsize=_INDEX(8), meminfo=None)
        return array._getvalue()

    return kind(start, types.UniTuple(types.int64, len(shape))), generate


call_ground = intrinsic(_call_ground_type)
"""`call_ground(address, code, column or block, routine, first lane, last lane)`."""
array_at = intrinsic(_array_at_type)
"""`array_at(pointer or address of floats, shape)`. numba's `carray` needs reference counting."""
_dispatch = intrinsic(prefer_literal=True)(_dispatch_type)
call = intrinsic(_call_type)
"""`call(address, column or block, routine)`, in compiled code."""
