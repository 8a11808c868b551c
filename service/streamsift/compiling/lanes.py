"""Eight floats that a kernel computes with at once, in the processor's vector registers.

LLVM vectorises a plain loop too, but with checks and a remainder that cost more than a short loop's work, and it
cannot keep a row of sums in registers. The operators + − × ÷ take two `Lanes`, or one and a float.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any  # they exist only inside a kernel

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PLACE = ir.IntType(32)
# Each function that it decorates is given its arguments' types, and returns its signature and what writes its code.
_operation = cast(Callable[[Callable[..., Any]], Callable[..., Any]], intrinsic)


class LanesType(types.Type):
    """numba's type for `Lanes`."""

    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = LanesType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def padded(count: int) -> int:
    """The least multiple of LANES that is at least `count`."""
    return -(-count // LANES) * LANES


@_operation
def lanes_at(_: Any, array: Any, place: Any) -> Any:
    """The floats of a C-contiguous array from a place on, which is a tuple of indices. None may be negative."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8)

    return _lanes(array, types.UniTuple(types.intp, array.ndim)), code


@_operation
def store_at(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    """The reverse of `lanes_at`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values), align=8)

    return types.void(array, types.UniTuple(types.intp, array.ndim), _lanes), code


@_operation
def repeated(_: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda _context, builder, _signature, values: _vector(builder, values[0])


@_operation
def where_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if left < right, and else `otherwise`. Any of them may be a float."""

    def code(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        left, right, then, otherwise = (_vector(builder, value) for value in values)
        return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)

    return _lanes(*(kind if kind == _lanes else types.float64 for kind in (left, right, then, otherwise))), code


@_operation
def lane_log(_: Any, lanes: Any) -> Any:
    """It is as slow as eight scalar logarithms."""

    def code(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        log = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), "llvm.log.v8f64")
        return builder.call(log, values)

    return _lanes(_lanes), code


@_operation
def lane_sum(_: Any, lanes: Any) -> Any:
    return types.float64(_lanes), _reduction(lambda builder, one, other: builder.fadd(one, other))


@_operation
def lane_max(_: Any, lanes: Any) -> Any:
    def larger(builder: Any, one: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", one, other), one, other)

    return types.float64(_lanes), _reduction(larger)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def code(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector = values[0]
        for distance in (4, 2, 1):
            vector = combine(builder, vector, _shuffled(builder, vector, [lane ^ distance for lane in range(LANES)]))
        return builder.extract_element(vector, _PLACE(0))

    return code


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, indices = signature.args[0], cgutils.unpack_tuple(builder, values[1])
    if kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError("lanes need a C-contiguous array of float64")
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, indices), _VECTOR.as_pointer())


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _PLACE(0)), [0] * LANES)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_PLACE, LANES)(order))


def _define(operators: tuple[Any, Any], instruction: str) -> None:
    pairs = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]

    def code(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_vector(builder, value) for value in values))

    for each in operators:
        type_callable(each)(lambda _: lambda left, right: _lanes if (left, right) in pairs else None)
        for pair in pairs:
            lower_builtin(each, *pair)(code)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")
