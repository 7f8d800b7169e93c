"""Sixteen floats as one value inside a kernel, one lane for each frame of a block.

The auto-vectoriser cannot keep a tile of sums in registers, which is what makes a matrix product
fast. LLVM lowers this type to whatever the processor has: AVX-512, AVX2 or NEON. Unlike BLAS it
starts no threads, and a frame's result does not depend on its neighbours in the block.
"""

import operator
import threading
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from voxfit.numeric.arrays import Floats
from voxfit.numeric.kernels import step

WIDTH = 16

READ_AHEAD = 1024
"""Floats. A model outgrows the caches, and without prefetching is scored at half the speed."""

Lanes = Any
"""Exists only inside kernels."""

intrinsic: Any = extending.intrinsic  # its callers leave out the first argument

FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
INTS = ir.VectorType(ir.IntType(32), WIDTH)
_BYTES = ir.VectorType(ir.IntType(8), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


def pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    first = builder.mul(args[1], args[1].type(WIDTH))
    address = pointer(context, builder, signature.args[0], args[0], first)
    return builder.bitcast(address, FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C-contiguous float32 array of shape (rows, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=4)

    return LANES(array, types.intp), emit


@intrinsic
def load_at(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` floats from `array.flat[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = pointer(context, builder, signature.args[0], *args[:2])
        return builder.load(builder.bitcast(address, FLOATS.as_pointer()), align=4)

    return LANES(array, types.intp), emit


@intrinsic
def widen_at(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` int8 values from `array.flat[index]` on, as floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = pointer(context, builder, signature.args[0], *args[:2])
        values = builder.load(builder.bitcast(address, _BYTES.as_pointer()), align=1)
        return builder.sitofp(values, FLOATS)

    return LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=4)

    return types.void(array, types.intp, LANES), emit


def broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INTS([0] * WIDTH))


@intrinsic
def store_at(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = pointer(context, builder, signature.args[0], *args[:2])
        builder.store(args[2], builder.bitcast(address, FLOATS.as_pointer()), align=4)

    return types.void(array, types.intp, LANES), emit


@intrinsic
def transposed(_: Any, array: Any, first_row: Any) -> Any:
    """The `WIDTH` columns of the square of `array` (rows, WIDTH) that begins at `first_row`."""
    square = types.UniTuple(LANES, WIDTH)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _row_pointer(context, builder, signature, args)
        rows = [builder.load(builder.gep(first, [args[1].type(i)]), align=4) for i in range(WIDTH)]
        half = WIDTH // 2
        riffles = [
            INTS([start + lane // 2 + lane % 2 * WIDTH for lane in range(WIDTH)])
            for start in (0, half)
        ]
        for _round in range(WIDTH.bit_length() - 1):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, riffle) for a, b in pairs for riffle in riffles]
        return context.make_tuple(builder, square, rows)

    return square(array, types.intp), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return LANES(types.float32), lambda _c, builder, _s, args: broadcast(builder, args[0])


@intrinsic
def splat_at(_: Any, array: Any, index: Any) -> Any:
    """`array.flat[index]` in every lane, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(
            builder, builder.load(pointer(context, builder, signature.args[0], *args[:2]))
        )

    return LANES(array, types.intp), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching `array.flat[index]` into the cache. The index may be out of bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(
            pointer(context, builder, signature.args[0], *args[:2]), cgutils.voidptr_t
        )
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, every_level, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, for_reading, every_level, as_data])

    return types.void(array, types.intp), emit


def multiply_add(builder: Any, *operands: Any) -> Any:
    shape, name = ir.FunctionType(FLOATS, [FLOATS] * 3), f"llvm.fmuladd.v{WIDTH}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), operands)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`."""
    return LANES(LANES, LANES, LANES), lambda _c, builder, _s, args: multiply_add(builder, *args)


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The largest of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(ir.FloatType(), [FLOATS])
        name = f"llvm.vector.reduce.fmax.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(function, args, fastmath=("nnan",))

    return types.float32(LANES), emit


def _lanewise(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return LANES(LANES, LANES), lambda _c, builder, _s, args: instruction(builder, *args)

    return operation


def _define(python_operator: Callable[..., Any], operation: Any) -> None:
    @overload(python_operator, jit_options={"forceinline": True})
    def _implementation(a, b):  # type: ignore[no-untyped-def]
        return (lambda a, b: operation(a, b)) if a == LANES and b == LANES else None


_define(operator.add, _lanewise(ir.IRBuilder.fadd))
_define(operator.sub, _lanewise(ir.IRBuilder.fsub))
_define(operator.mul, _lanewise(ir.IRBuilder.fmul))
_define(operator.truediv, _lanewise(ir.IRBuilder.fdiv))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

_MANTISSA_BITS = INTS([23] * WIDTH)


@intrinsic
def _times_power_of_two(_: Any, value: Any, exponent: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        shift = builder.shl(builder.fptosi(args[1], INTS), _MANTISSA_BITS)
        return builder.bitcast(builder.add(builder.bitcast(args[0], INTS), shift), FLOATS)

    return LANES(LANES, LANES), emit


@intrinsic
def _binary_exponent(_: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        biased = builder.lshr(builder.bitcast(args[0], INTS), _MANTISSA_BITS)
        return builder.sitofp(builder.sub(biased, INTS([127] * WIDTH)), FLOATS)

    return LANES(LANES), emit


_LN2 = 0.6931471805599453
_ROUNDER = 1.5 * 2**23  # adding it to a float32 leaves no room for a fraction


@step
def exp(x: Lanes) -> Lanes:
    """e to the `x` for `x` up to 80, floored at e^-60 so that no product turns denormal."""
    x = maximum(x, splat(-60.0))
    octaves = fma(x, splat(1 / _LN2), splat(_ROUNDER)) - splat(_ROUNDER)
    rest = fma(octaves, splat(-_LN2), x)
    series = splat(1 / 120)
    for coefficient in (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = fma(series, rest, splat(coefficient))
    return _times_power_of_two(series, octaves)


@step
def log(x: Lanes) -> Lanes:
    """The natural log of `x`, which is floored at 1e-36."""
    x = maximum(x, splat(1e-36))
    octaves = _binary_exponent(x * splat(2**0.5))
    near_one = _times_power_of_two(x, splat(0.0) - octaves)
    ratio = (near_one - splat(1.0)) / (near_one + splat(1.0))
    square = ratio * ratio
    twice_atanh = ratio * fma(fma(square, splat(2 / 5), splat(2 / 3)), square, splat(2.0))
    return fma(octaves, splat(_LN2), twice_atanh)


def rows(count: int) -> Floats:
    """An uninitialised (count, WIDTH) array whose rows each lie in one cache line."""
    spare = np.empty((count + 1) * WIDTH, np.float32)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + count * WIDTH].reshape(count, WIDTH)


class _Scratch(threading.local):
    space = rows(0)


_scratch = _Scratch()


def scratch(*counts: int) -> list[Floats]:
    """`rows` for the length of one call: the same thread's next request gets the same memory."""
    bounds = [0, *accumulate(counts)]
    if len(_scratch.space) < bounds[-1]:
        _scratch.space = rows(bounds[-1])
    return [_scratch.space[begin:end] for begin, end in pairwise(bounds)]
