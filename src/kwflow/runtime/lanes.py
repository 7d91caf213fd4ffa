"""Eight floats at a time. LLVM maps these operations to whatever vector unit the machine has.

numba vectorises only long plain loops, and the hottest loops here are eight bins wide.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

WIDTH = 8
Lanes = Any  # eight floats, which exist only inside compiled code
intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which numba supplies
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    """numba's type for a vector of eight floats."""

    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of array[index], as that of a vector."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _pick(comparison: str) -> Callable[[Any, Any, Any], Any]:
    """The operation that takes a where that comparison with b holds, and b elsewhere."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _binary(operation: Callable[[Any, Any, Any], Any]) -> Any:
    """Make a function of two vectors from the code for it."""

    def lanewise(typing: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, args: operation(
            builder, *args
        )

    return intrinsic(lanewise)


def _reduction(operation: Callable[[Any, Any, Any], Any]) -> Any:
    """Make a function that combines all eight lanes into one float."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for half in (4, 2, 1):
            vector = operation(
                builder, vector, _shuffle(builder, vector, [i ^ half for i in range(WIDTH)])
            )
        return builder.extract_element(vector, _INDEX(0))

    def across(typing: Any, a: Any) -> Any:
        return types.float64(_LANES), emit

    return intrinsic(across)


plus = _binary(lambda builder, a, b: builder.fadd(a, b))
minus = _binary(lambda builder, a, b: builder.fsub(a, b))
times = _binary(lambda builder, a, b: builder.fmul(a, b))
larger = _binary(_pick(">"))
smaller = _binary(_pick("<"))
largest = _reduction(_pick(">"))
smallest = _reduction(_pick("<"))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index:index + 8], unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _LANES(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """array[index:index + 8] = values, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _LANES), emit


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    """One value in all eight lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(
            builder, builder.insert_element(_VECTOR(None), args[0], _INDEX(0)), [0] * WIDTH
        )

    return _LANES(types.float64), emit


@intrinsic
def first(typing: Any, a: Any) -> Any:
    """The first lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _INDEX(0))

    return types.float64(_LANES), emit


@intrinsic
def positions(typing: Any) -> Any:
    """0, 1, ..., 7."""
    return _LANES(), lambda context, builder, signature, args: _VECTOR(
        [float(i) for i in range(WIDTH)]
    )


def _unary(name: str) -> Any:
    """Make a function of one vector from the LLVM function of that name."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, args)

    def lanewise(typing: Any, a: Any) -> Any:
        return _LANES(_LANES), emit

    return intrinsic(lanewise)


absolute = _unary("fabs")
rounded = _unary("rint")
root = _unary("sqrt")


@intrinsic
def gather(typing: Any, values: Any, indices: Any, index: Any) -> Any:
    """values[indices[index:index + 8]] for unsigned indices, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(values)(context, builder, args[0]).data
        places = builder.gep(context.make_array(indices)(context, builder, args[1]).data, [args[2]])
        vector = _VECTOR(None)
        for lane in map(_INDEX, range(WIDTH)):
            place = builder.zext(builder.load(builder.gep(places, [lane])), ir.IntType(64))
            vector = builder.insert_element(
                vector, builder.load(builder.gep(source, [place])), lane
            )
        return vector

    return _LANES(values, indices, types.int64), emit


@intrinsic
def keep(typing: Any, bits: Any, a: Any) -> Any:
    """a in the lanes whose bit is set among the lowest eight, and 0 in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(
            builder.trunc(args[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH)
        )
        return builder.select(flags, args[1], _VECTOR(None))

    return _LANES(types.int64, _LANES), emit


@intrinsic
def if_above(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a > b, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), emit


@intrinsic
def above(typing: Any, a: Any, b: Any) -> Any:
    """One bit for each lane where a > b."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(
            builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(WIDTH)), ir.IntType(64)
        )

    return types.int64(_LANES, _LANES), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of the lowest set bit of a word, which must not be 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit
