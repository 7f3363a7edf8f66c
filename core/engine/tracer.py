"""Turns Python arithmetic into LLVM instructions, on one double or on a vector of them.

Both widths get the same operations in the same order, so they round alike: a runner's trajectory
is the same, bit for bit, alone or in any lane.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from stridegym.core.engine.equations import Elementwise, is_zero
from stridegym.core.engine.sheet import LANES

DOUBLE = ir.DoubleType()
ROUTINE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()])


def _economized(taylor: list[float], terms: int) -> list[float]:
    """A series in x² cut to fewer terms, with the least error within a quarter turn of zero."""
    domain = (0.0, (math.pi / 2) ** 2)
    series = Chebyshev.cast(Polynomial(taylor), domain).truncate(terms)
    return np.real(series.convert(kind=Polynomial).coef).tolist()


# Both are exact to about 1e-15.
_SINE = _economized([(-1) ** k / math.factorial(2 * k + 1) for k in range(12)], 8)
_COSINE = _economized([(-1) ** k / math.factorial(2 * k) for k in range(12)], 8)
_PACK = 4
_ROUNDER = 1.5 * 2.0**52


def _comparison(operator: str) -> Callable[["Value", Any], Any]:
    def compare(self: "Value", other: Any) -> "Value":
        return self.tracer.apply(
            lambda *a: self.tracer.builder.fcmp_ordered(operator, *a), self, other
        )

    return compare


class Value:
    """The result of an instruction. Products with 0 and 1 and sums with 0 emit nothing."""

    def __init__(self, tracer: "Tracer", code: ir.Value, factors: tuple[Any, Any] | None = None):
        self.tracer, self.code = tracer, code
        self.factors = factors
        """Set on a product, so that adding to it becomes one fused multiply-add."""

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, float) and other in (0.0, 1.0):
            return self if other else 0.0
        product = self.tracer.apply(self.tracer.builder.fmul, self, other)
        product.factors = (self, other)
        return product

    def __add__(self, other: Any) -> "Value":
        if is_zero(other):
            return self
        for product, addend in ((other, self), (self, other)):
            if factors := getattr(product, "factors", None):
                return self.tracer.intrinsic("fmuladd", *factors, addend)
        return self.tracer.apply(self.tracer.builder.fadd, self, other)

    def __neg__(self) -> "Value":
        if self.factors:
            return -self.factors[0] * self.factors[1]
        return self.tracer.apply(self.tracer.builder.fneg, self)

    def __sub__(self, other: Any) -> "Value":
        return self + -other

    def __rsub__(self, other: float) -> "Value":
        return -self + other

    def __rtruediv__(self, other: float) -> "Value":
        return self.tracer.apply(self.tracer.builder.fdiv, other, self)

    def __abs__(self) -> "Value":
        return self.tracer.intrinsic("fabs", self)

    def __and__(self, other: "Value") -> "Value":
        return self.tracer.apply(self.tracer.builder.and_, self, other)

    def __or__(self, other: "Value") -> "Value":
        return self.tracer.apply(self.tracer.builder.or_, self, other)

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a value. Use `where`.")

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")


class Tracer(Elementwise):
    """Emits the body of a function whose one argument points at the top of a sheet's column."""

    def __init__(self, function: ir.Function, callees: dict[str, ir.Function], width: int) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._column, self._callees, self._width = function.args[0], callees, width
        self._type = DOUBLE if width == 1 else ir.VectorType(DOUBLE, width)

    def read(self, row: int, count: int) -> list[Value]:
        return [Value(self, self.builder.load(self._at(row + i), align=8)) for i in range(count)]

    def write(self, row: int, values: Sequence[Any]) -> None:
        for i, value in enumerate(values):
            self.builder.store(self._code(value), self._at(row + i), align=8)

    def call(self, routine: str) -> None:
        self.builder.call(self._callees[routine], [self._column])

    def call_either(self, condition: Value, shortcut: str, general: str) -> None:
        """Call `shortcut` where it serves a lone runner. Lanes seldom all agree, so never try."""
        if self._width > 1:
            return self.call(general)
        with self.builder.if_else(condition.code) as branches:
            for branch, routine in zip(branches, (shortcut, general), strict=True):
                with branch:
                    self.call(routine)

    def each(self, function: Callable[..., tuple], *columns: Sequence[Any]) -> list[tuple]:
        """A lone runner leaves the vector unit idle, so its rows go into lanes instead."""
        if self._width > 1:
            return super().each(function, *columns)
        wide, builder, results = copy.copy(self), self.builder, []
        wide._width, wide._type = _PACK, ir.VectorType(DOUBLE, _PACK)
        for start in range(0, len(columns[0]), _PACK):
            places = [ir.IntType(32)(i) for i in range(min(_PACK, len(columns[0]) - start))]
            packed = []
            for column in columns:
                vector = wide._code(0.0)
                for place, value in zip(places, column[start:], strict=False):
                    vector = builder.insert_element(vector, self._code(value), place)
                packed.append(Value(wide, vector))
            outputs = function(wide, *packed)
            for place in places:
                results.append(
                    tuple(Value(self, builder.extract_element(o.code, place)) for o in outputs)
                )
        return results

    def rounded(self, value: Any) -> Any:
        """The same value, which no later sum will fuse with."""
        return Value(self, value.code) if isinstance(value, Value) else value

    def where(self, condition: Value, chosen: Any, otherwise: Any) -> Value:
        return self.apply(self.builder.select, condition, chosen, otherwise)

    def minimum(self, a: Any, b: Any) -> Value:
        return self.where(a < b, a, b)

    def maximum(self, a: Any, b: Any) -> Value:
        return self.where(a > b, a, b)

    def clip(self, value: Any, low: Any, high: Any) -> Value:
        return self.minimum(self.maximum(value, low), high)

    def flip(self, value: Value, sign: Value) -> Value:
        """`value`, negated where the sign bit of `sign` is set."""
        return self._from_bits(self.builder.xor(self._bits(value), self._bits(sign, -(2**63))))

    def sincos(self, angle: Value) -> tuple[Value, Value]:
        """Polynomials, as the C library's functions take one lane at a time."""
        # Adding this rounds to a whole number, and leaves its parity in the lowest bit.
        shifted = angle * (1 / math.pi) + _ROUNDER
        rest = angle - (shifted - _ROUNDER) * math.pi
        bits = self._bits(shifted)
        odd = self._from_bits(self.builder.shl(bits, self._splat(bits.type, 63)))
        square = rest * rest
        sine, cosine = _polynomial(_SINE, square) * rest, _polynomial(_COSINE, square)
        return self.flip(sine, odd), self.flip(cosine, odd)

    def _splat(self, kind: ir.Type, value: Any) -> ir.Value:
        return ir.Constant(kind, value if self._width == 1 else [value] * self._width)

    def _bits(self, value: Value, mask: int = -1) -> ir.Value:
        kind = ir.IntType(64) if self._width == 1 else ir.VectorType(ir.IntType(64), self._width)
        return self.builder.and_(self.builder.bitcast(value.code, kind), self._splat(kind, mask))

    def _from_bits(self, bits: ir.Value) -> Value:
        return Value(self, self.builder.bitcast(bits, self._type))

    def apply(self, instruction: Callable[..., ir.Value], *operands: Any) -> Value:
        return Value(self, instruction(*map(self._code, operands)))

    def intrinsic(self, name: str, *operands: Any) -> Value:
        module = self.builder.module
        name = f"llvm.{name}.{'' if self._width == 1 else f'v{self._width}'}f64"
        signature = ir.FunctionType(self._type, [self._type] * len(operands))
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return self.apply(lambda *codes: self.builder.call(function, codes), *operands)

    def _code(self, value: Any) -> ir.Value:
        if isinstance(value, Value):
            return value.code
        return self._splat(self._type, value)

    def _at(self, row: int) -> ir.Value:
        address = self.builder.gep(self._column, [ir.IntType(64)(row * LANES)])
        return self.builder.bitcast(address, self._type.as_pointer())


def _polynomial(coefficients: Sequence[float], x: Value) -> Any:
    value: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = value * x + coefficient
    return value
