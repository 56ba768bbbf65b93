"""A number type for compiled code that holds sixteen values, one in each lane.

Arithmetic on it is the processor's vector arithmetic, so a loop that reads as if it scored one
candidate scores sixteen. Left to itself, the compiler keeps the running sums in memory, which is
three times slower. LLVM splits the vector into whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ._compiled import inner

LANES = 16
Lanes: TypeAlias = Any  # It exists only in compiled code.

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)  # A product and a sum may be one instruction.
_FRACTION_BITS = 23  # Of a float32.
_ROOT_HALF = 0x3F3504F3  # The bits of √½.
_LOG_2 = math.log(2)

# Numba gives its hooks a context, a builder, a signature and values, none of which it types.
Hook = tuple[Any, Callable[..., Any]]


class _LanesType(types.Type):
    """What Numba knows the type by."""


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Point at ``rows[index]``, which are a hook's first two arguments."""
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    vectors = builder.bitcast(rows.data, _VECTOR.as_pointer())
    return builder.gep(vectors, [arguments[1]])


@intrinsic
def load(typing: Any, rows: Any, index: Any) -> Hook:
    """Read a row of a contiguous float32 array shaped (rows, LANES)."""

    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        return builder.load(pointer, align=4)

    return _lanes(rows, types.intp), write_code


@intrinsic
def store(typing: Any, rows: Any, index: Any, value: Any) -> Hook:
    """Write a row of such an array."""

    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        builder.store(arguments[2], pointer, align=4)
        return context.get_dummy_value()

    return types.none(rows, types.intp, _lanes), write_code


@intrinsic
def every(typing: Any, number: Any) -> Hook:
    """Put one number into every lane."""

    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blank = ir.Constant(_VECTOR, ir.Undefined)
        first = builder.insert_element(blank, arguments[0], ir.Constant(_INDEX, 0))
        zeros = ir.Constant(ir.VectorType(_INDEX, LANES), None)
        return builder.shuffle_vector(first, blank, zeros)

    return _lanes(types.float32), write_code


@intrinsic
def larger(typing: Any, one: Any, other: Any) -> Hook:
    """Give the larger value in each lane."""

    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _lanes(_lanes, _lanes), write_code


@intrinsic
def sqrt(typing: Any, value: Any) -> Hook:
    """Give the square root in each lane."""

    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(function, arguments)

    return _lanes(_lanes), write_code


@intrinsic
def _split(typing: Any, value: Any) -> Hook:
    """Give m and e of a positive value m × 2 ** e, with m from √½ to √2, by reading its bits."""

    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.VectorType(_INDEX, LANES)
        shift = ir.Constant(whole, [_FRACTION_BITS] * LANES)
        bits = builder.bitcast(arguments[0], whole)
        exponent = builder.ashr(builder.sub(bits, ir.Constant(whole, [_ROOT_HALF] * LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _VECTOR)
        parts = [mantissa, builder.sitofp(exponent, _VECTOR)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(_lanes), write_code


@inner
def log(value: Lanes) -> Lanes:
    """Give the logarithm of positive values. LLVM's own would take one lane at a time."""
    mantissa, exponent = _split(value)
    # log m = 2 atanh(x), by the first terms of its series.
    x = (mantissa - every(1.0)) / (mantissa + every(1.0))
    series = every(0.0)
    for order in range(9, 0, -2):
        series = every(2 / order) + x * x * series
    return x * series + every(_LOG_2) * exponent


def _define_operator(operation: Callable, instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Callable:
        return lambda one, other: _lanes if one == other == _lanes else None

    @lower_builtin(operation, _lanes, _lanes)
    def write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_FUSED)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.isub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.imul, "fmul")
_define_operator(operator.truediv, "fdiv")
