"""Matrix products over `Lanes`, a tile of outputs at a time, with all its sums kept in registers.

Where the processor multiplies bfloat16 numbers, a lane may hold a *pair* of them in place of one
float32. That halves both the memory read and the instructions, for an error of at most 0.8%.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.registry import cpu_target

from voxfit.numeric.arrays import Floats
from voxfit.numeric.kernels import f32, kernel, step
from voxfit.numeric.lanes import (
    FLOATS,
    INTS,
    LANES,
    READ_AHEAD,
    WIDTH,
    Lanes,
    broadcast,
    intrinsic,
    load,
    multiply_add,
    pointer,
    prefetch,
    splat,
    store,
)

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")

HAS_PAIRS = "+avx512bf16" in _FEATURES
TILE = 8 if "+avx512f" in _FEATURES else 6
"""Outputs summed together: enough to keep the multipliers busy, and few enough for registers."""

_Sums = types.UniTuple(LANES, TILE)
_HALF, _UPPER, _ROUNDING = (INTS([bits] * WIDTH) for bits in (16, 0xFFFF0000, 0x8000))


@step
def fill_column(weights: Floats, column: Floats, paired: bool) -> None:
    """Put one output's `weights` in its `column` of a tile, which has `rows_for` them."""
    if paired:
        for k in range(len(column)):
            second = weights[2 * k + 1] if 2 * k + 1 < len(weights) else f32(0)
            column[k] = _pair(weights[2 * k], second)
    else:
        for k in range(len(column)):
            column[k] = weights[k]


def rows_for(inputs: int, paired: bool) -> int:
    return -(-inputs // 2) if paired else inputs


def tiled(matrix: Floats, paired: bool) -> Floats:
    """Weights (inputs, outputs) as (tiles, rows, TILE), padded with zeros."""
    tiles = np.zeros((-(-matrix.shape[1] // TILE), rows_for(len(matrix), paired), TILE), np.float32)
    _fill_tiles(np.array(matrix.T, np.float32, order="C"), tiles, paired)
    return tiles


@kernel
def _fill_tiles(by_output: Floats, tiles: Floats, paired: bool) -> None:
    for output in range(len(by_output)):
        fill_column(by_output[output], tiles[output // TILE, :, output % TILE], paired)


@step
def tile_sums(weights: Floats, at: int, inputs: Floats, count: int, paired: bool) -> Any:
    """`TILE` weighted sums of the first `count` rows of `inputs`, by `weights.flat[at:]`."""
    sums = _zeros()
    if paired:
        for row in range(count):
            prefetch(weights, at + row * TILE + READ_AHEAD)
            sums = _add_pairs(sums, weights, at + row * TILE, load(inputs, row))
    else:
        for row in range(count):
            prefetch(weights, at + row * TILE + READ_AHEAD)
            sums = _add_floats(sums, weights, at + row * TILE, load(inputs, row))
    return sums


@step
def pair_rows(rows: Floats, count: int) -> int:
    """Replace the first `count` rows by fewer, of pairs. Returns how many."""
    for row in range(0, count, 2):
        second = load(rows, row + 1) if row + 1 < count else splat(0.0)
        store(rows, row // 2, _pair(load(rows, row), second))
    return (count + 1) // 2


@intrinsic
def _pair(_: Any, first: Any, second: Any) -> Any:
    """Two floats, or two `Lanes`, rounded to bfloat16 and held in the bits of one."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        is_scalar = first != LANES
        low, high = (
            builder.add(builder.bitcast(broadcast(builder, a) if is_scalar else a, INTS), _ROUNDING)
            for a in args
        )
        both = builder.bitcast(
            builder.or_(builder.lshr(low, _HALF), builder.and_(high, _UPPER)), FLOATS
        )
        return builder.extract_element(both, ir.IntType(32)(0)) if is_scalar else both

    kind = LANES if first == LANES else types.float32
    return kind(kind, kind), emit


@intrinsic
def _zeros(_: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        return context.make_tuple(builder, _Sums, [FLOATS([0.0] * WIDTH)] * TILE)

    return _Sums(), emit


def _accumulator(add_product: Callable[[Any, Any, int, Any, Any], Any]) -> Any:
    @intrinsic
    def accumulate(_: Any, sums: Any, weights: Any, at: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = pointer(context, builder, signature.args[1], args[1], args[2])
            added = []
            for place in range(TILE):
                total = builder.extract_value(args[0], place)
                added.append(add_product(builder, first, place, args[3], total))
            return context.make_tuple(builder, _Sums, added)

        return _Sums(_Sums, weights, types.intp, LANES), emit

    return accumulate


def _weight(builder: Any, weights: Any, place: int) -> Any:
    return broadcast(builder, builder.load(builder.gep(weights, [ir.IntType(64)(place)])))


def _multiply_add_floats(builder: Any, weights: Any, place: int, values: Any, total: Any) -> Any:
    return multiply_add(builder, _weight(builder, weights, place), values, total)


def _multiply_add_pairs(builder: Any, weights: Any, place: int, values: Any, total: Any) -> Any:
    if HAS_PAIRS:
        # LLVM's intrinsic for this instruction changes its types from version to version.
        binding.initialize_native_asmparser()
        shape = ir.FunctionType(FLOATS, [weights.type, FLOATS, FLOATS])
        code = f"vdpbf16ps {4 * place}($1){{1to16}}, $2, $0"
        return builder.asm(shape, code, "=v,r,v,0", [weights, values, total], side_effect=False)
    bits = [builder.bitcast(each, INTS) for each in (_weight(builder, weights, place), values)]
    for halves in ([builder.and_(b, _UPPER) for b in bits], [builder.shl(b, _HALF) for b in bits]):
        total = multiply_add(builder, *(builder.bitcast(half, FLOATS) for half in halves), total)
    return total


_add_floats: Callable[[Any, Floats, int, Lanes], Any] = _accumulator(_multiply_add_floats)
_add_pairs: Callable[[Any, Floats, int, Lanes], Any] = _accumulator(_multiply_add_pairs)
