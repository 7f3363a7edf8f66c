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

from stridegym.core.engine.ops import NUMPY, Ops
from stridegym.core.engine.sheet import LANES
from stridegym.core.engine.value import Value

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
_EXPONENTIAL = [1 / math.factorial(k) for k in range(13)]
_LOG_TWO = (0.693147180369123816490, 1.90821492927058770002e-10)  # a short part, and the rest
_INSTRUCTIONS = ("sqrt", "floor", "rint", "fabs", "copysign")
_PACK = 4
_ROUNDER = 1.5 * 2.0**52


class Tracer(Ops):
    """Emits the body of a function whose one argument points at the top of a sheet's column."""

    fuses = True
    """Whether a product and a sum become one instruction, which rounds once."""

    def __init__(self, function: ir.Function, callees: dict[str, ir.Function], width: int) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._column, self._callees, self._width = function.args[0], callees, width
        self._type = self._lanes_of(DOUBLE)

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
        return Value(self, value.code) if isinstance(value, Value) else value

    def where(self, condition: Any, chosen: Any, otherwise: Any) -> Any:
        if not isinstance(condition, Value):
            return chosen if condition else otherwise
        both_hold = all(getattr(value, "is_condition", False) for value in (chosen, otherwise))
        codes = map(self.flag if both_hold else self._code, (chosen, otherwise))
        return Value(self, self.builder.select(self.flag(condition), *codes))

    def elementary(self, name: str, *operands: Any) -> Any:
        if not any(isinstance(operand, Value) for operand in operands):
            with np.errstate(all="ignore"):
                return float(NUMPY.elementary(name, *map(float, operands)))
        if name in _INSTRUCTIONS:
            return self.intrinsic(name, *operands)
        return self._exp(*operands) if name == "exp" else self._from_library(name, operands)

    def _exp(self, x: Value) -> Value:
        """A series near zero, times a power of two that is made of bits. NaN passes through."""
        within = self.where(x < -708.0, -708.0, self.where(x > 709.0, 709.0, x))
        shifted = within * (1 / math.log(2)) + (_ROUNDER + 1023)
        twos = shifted - (_ROUNDER + 1023)
        rest = within - twos * _LOG_TWO[0] - twos * _LOG_TWO[1]
        bits = self._bits(shifted)
        power = self._from_bits(self.builder.shl(bits, self._splat(bits.type, 52)))
        result = _polynomial(_EXPONENTIAL, rest) * power
        return self.where(x < -708.0, 0.0, self.where(x > 709.0, math.inf, result))

    def _from_library(self, name: str, operands: Sequence[Any]) -> Value:
        """C's own function, a lane at a time."""
        function, builder = self._declared(name, DOUBLE, [DOUBLE] * len(operands)), self.builder
        codes = [self._code(operand) for operand in operands]
        if self._width == 1:
            return Value(self, builder.call(function, codes))
        results = codes[0]
        for lane in map(ir.IntType(32), range(self._width)):
            result = builder.call(function, [builder.extract_element(c, lane) for c in codes])
            results = builder.insert_element(results, result, lane)
        return Value(self, results)

    def flip(self, value: Any, sign: Any) -> Value:
        """`value`, negated where the sign bit of `sign` is set."""
        return self._from_bits(self.builder.xor(self._bits(value), self._bits(sign, -(2**63))))

    def sincos(self, angle: Any) -> tuple[Any, Any]:
        """Polynomials, as the C library's functions take one lane at a time."""
        if not isinstance(angle, Value):
            return super().sincos(angle)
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

    def _bits(self, value: Any, mask: int = -1) -> ir.Value:
        kind = self._lanes_of(ir.IntType(64))
        bits = self.builder.bitcast(self._code(value), kind)
        return self.builder.and_(bits, self._splat(kind, mask))

    def _lanes_of(self, kind: ir.Type) -> ir.Type:
        return kind if self._width == 1 else ir.VectorType(kind, self._width)

    def _from_bits(self, bits: ir.Value) -> Value:
        return Value(self, self.builder.bitcast(bits, self._type))

    def apply(self, instruction: Callable[..., ir.Value], *operands: Any) -> Value:
        return Value(self, instruction(*map(self._code, operands)))

    def intrinsic(self, name: str, *operands: Any) -> Value:
        name = f"llvm.{name}.{'' if self._width == 1 else f'v{self._width}'}f64"
        function = self._declared(name, self._type, [self._type] * len(operands))
        return self.apply(lambda *codes: self.builder.call(function, codes), *operands)

    def _declared(self, name: str, result: ir.Type, arguments: list[ir.Type]) -> ir.Function:
        module, signature = self.builder.module, ir.FunctionType(result, arguments)
        return module.globals.get(name) or ir.Function(module, signature, name)

    def flag(self, value: Any) -> ir.Value:
        """The code of a condition. A number holds unless it is zero."""
        if not isinstance(value, Value):
            return self._splat(self._lanes_of(ir.IntType(1)), int(bool(value)))
        return value.code if value.is_condition else (value != 0.0).code

    def _code(self, value: Any) -> ir.Value:
        """The code of a number. A condition is 1 or 0."""
        if not isinstance(value, Value):
            return self._splat(self._type, float(value))
        return self.builder.uitofp(value.code, self._type) if value.is_condition else value.code

    def _at(self, row: int) -> ir.Value:
        address = self.builder.gep(self._column, [ir.IntType(64)(row * LANES)])
        return self.builder.bitcast(address, self._type.as_pointer())


def _polynomial(coefficients: Sequence[float], x: Value) -> Any:
    value: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = value * x + coefficient
    return value
