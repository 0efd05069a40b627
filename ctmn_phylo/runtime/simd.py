"""A vector of single-precision numbers, one per state, that kernels keep in registers.

numba does not vectorise loops of 20, nor `exp`. A `Vector` is a few LLVM vectors of eight lanes, which LLVM maps to
whatever the processor has. It supports ``+ - * /`` with vectors and numbers. Its size is part of its type, and comes
from the `Lanes` argument of a kernel, so each padded width is compiled once. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ctmn_phylo.runtime.arrays import Floats

Vector = Any
Lanes = tuple[int, ...]
"""A tuple whose length, known at compile time, is the number of eight-lane chunks in a `Vector`."""

CHUNK = 8
_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), CHUNK), ir.VectorType(_INT, CHUNK)


def lanes_for(count: int) -> Lanes:
    """The `Lanes` of vectors that hold `count` numbers."""
    return (0,) * math.ceil(count / CHUNK)


def aligned_zeros(*shape: int) -> Floats:
    """Single-precision zeros that start on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + 16, np.float32)
    start = -buffer.ctypes.data % 64 // 4
    return buffer[start : start + size].reshape(shape)


def padded(array: np.ndarray, fill: float = 0.0) -> Floats:
    """A single-precision copy whose last axis is filled up to a whole `Vector`."""
    count = array.shape[-1]
    copy = aligned_zeros(*array.shape[:-1], CHUNK * len(lanes_for(count)))
    copy[..., :count] = array
    copy[..., count:] = fill
    return copy


class _VectorType(types.Type):
    def __init__(self, chunks: int) -> None:
        self.chunks = chunks
        super().__init__(f"Vector{chunks * CHUNK}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_FLOATS, kind.chunks))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INTS, order))


def _splat(builder: Any, number: Any) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(number.type, CHUNK), None), number, _INT(0))
    return _shuffle(builder, single, single, [0] * CHUNK)


def _unpack(context: Any, builder: Any, value: Any, kind: Any, chunks: int) -> list[Any]:
    if isinstance(kind, _VectorType):
        return [builder.extract_value(value, chunk) for chunk in range(chunks)]
    return [_splat(builder, context.cast(builder, value, kind, types.float32))] * chunks


def _addresses(context: Any, builder: Any, signature: Any, values: Any, chunks: int) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    start = builder.mul(row, row.type(chunks * CHUNK))
    offsets = (builder.add(start, row.type(chunk * CHUNK)) for chunk in range(chunks))
    return [builder.bitcast(builder.gep(data, [offset]), _FLOATS.as_pointer()) for offset in offsets]


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


@intrinsic
def load(typer: Any, table: Any, row: Any, lanes: Any) -> Any:
    """``load(table, row, lanes)``: the vector at a row of a contiguous array, rows counted over all leading axes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, len(lanes))
        return cgutils.pack_array(builder, [builder.load(address, align=4) for address in addresses])

    return (_VectorType(len(lanes))(table, row, lanes), build) if _is_table(table) else None


@intrinsic
def store(typer: Any, table: Any, row: Any, vector: Any) -> Any:
    """``store(table, row, vector)``: the inverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for chunk, address in enumerate(_addresses(context, builder, signature, values, vector.chunks)):
            builder.store(builder.extract_value(values[2], chunk), address, align=4)

    return (types.void(table, row, vector), build) if _is_table(table) else None


@intrinsic
def full(typer: Any, number: Any, lanes: Any) -> Any:
    """``full(number, lanes)``: the number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, _unpack(context, builder, values[0], number, len(lanes)))

    return _VectorType(len(lanes))(number, lanes), build


def _lanewise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typer: Any, left: Any, right: Any) -> Any:
        result = left if isinstance(left, _VectorType) else right

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = _unpack(context, builder, values[0], left, result.chunks)
            second = _unpack(context, builder, values[1], right, result.chunks)
            return cgutils.pack_array(builder, [combine(builder, *pair) for pair in zip(first, second, strict=True)])

        return result(left, right), build

    return operation


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=["contract"])


def _extreme(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    operation = _lanewise(_arithmetic(instruction))

    def select(left, right):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's.
        if isinstance(left, _VectorType) or isinstance(right, _VectorType):
            return lambda left, right: operation(left, right)
        return None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True, "_nrt": False})(select)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")

maximum = _lanewise(_extreme(">"))
minimum = _lanewise(_extreme("<"))
is_below = _lanewise(lambda builder, left, right: builder.uitofp(builder.fcmp_ordered("<", left, right), _FLOATS))


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typer: Any, vector: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            chunks = _unpack(context, builder, values[0], vector, vector.chunks)
            folded = reduce(lambda left, right: combine(builder, left, right), chunks)
            for span in (4, 2, 1):
                swapped = _shuffle(builder, folded, folded, [lane ^ span for lane in range(CHUNK)])
                folded = combine(builder, folded, swapped)
            return builder.extract_element(folded, _INT(0))

        return types.float32(vector), build

    return operation


total = _reduction(_arithmetic("fadd"))
largest = _reduction(_extreme(">"))


def _exp_chunk(builder: Any, power: Any) -> Any:
    def constant(number: float) -> Any:
        return ir.Constant(_FLOATS, [number] * CHUNK)

    add, multiply = _arithmetic("fadd"), _arithmetic("fmul")
    power = _extreme("<")(builder, _extreme(">")(builder, power, constant(-87.0)), constant(87.0))
    # The offset makes truncation round to nearest, and is the bias of the exponent's bits.
    biased = builder.fptosi(add(builder, multiply(builder, power, constant(1 / math.log(2))), constant(127.5)), _INTS)
    doublings = builder.fsub(builder.sitofp(biased, _FLOATS), constant(127.0))
    rest = add(builder, power, multiply(builder, doublings, constant(-math.log(2))))
    series = constant(1 / math.factorial(6))
    for order in range(5, -1, -1):
        series = add(builder, multiply(builder, series, rest), constant(1 / math.factorial(order)))
    return builder.fmul(series, builder.bitcast(builder.shl(biased, ir.Constant(_INTS, [23] * CHUNK)), _FLOATS))


@intrinsic
def exp(typer: Any, vector: Any) -> Any:
    """``exp(vector)``, to a relative error of 1e-5 or less, with arguments clamped to ±87."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chunks = _unpack(context, builder, values[0], vector, vector.chunks)
        return cgutils.pack_array(builder, [_exp_chunk(builder, chunk) for chunk in chunks])

    return vector(vector), build


def _bit_mask(builder: Any, conditions: list[Any]) -> Any:
    kind = ir.IntType(max(64, CHUNK * len(conditions)))
    masks = (builder.zext(builder.bitcast(condition, ir.IntType(CHUNK)), kind) for condition in conditions)
    return reduce(builder.or_, (builder.shl(mask, kind(CHUNK * chunk)) for chunk, mask in enumerate(masks)))


@intrinsic
def choose(typer: Any, weights: Any, uniform: Any) -> Any:
    """``choose(weights, uniform)``: a lane drawn in proportion to its weight, never one of weight zero."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chunks = _unpack(context, builder, values[0], weights, weights.chunks)
        zero = ir.Constant(_FLOATS, None)
        carried, running_sums = zero, []
        for running in chunks:
            for span in (1, 2, 4):
                order = [lane - span if lane >= span else CHUNK for lane in range(CHUNK)]
                running = builder.fadd(running, _shuffle(builder, running, zero, order))
            running_sums.append(builder.fadd(running, carried))
            carried = _shuffle(builder, running_sums[-1], zero, [CHUNK - 1] * CHUNK)
        threshold = builder.fmul(carried, _unpack(context, builder, values[1], uniform, 1)[0])
        positive = _bit_mask(builder, [builder.fcmp_ordered(">", chunk, zero) for chunk in chunks])
        passed = _bit_mask(builder, [builder.fcmp_ordered(">", running, threshold) for running in running_sums])
        kind, defined_at_zero = positive.type, ir.IntType(1)(0)
        # Rounding can leave no running sum above the threshold; the last lane with weight then takes the draw.
        last = builder.sub(kind(kind.width - 1), builder.ctlz(builder.or_(positive, kind(1)), defined_at_zero))
        first = builder.cttz(builder.and_(positive, passed), defined_at_zero)
        lane = builder.select(builder.icmp_unsigned("<", first, last), first, last)
        return builder.trunc(lane, ir.IntType(64))

    return types.int64(weights, uniform), build


@intrinsic
def count_below(typer: Any, numbers: Any, start: Any, bound: Any) -> Any:
    """``count_below(numbers, start, bound)``: how many of the `CHUNK` doubles from `start` on are below the bound."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(numbers)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.VectorType(ir.DoubleType(), CHUNK).as_pointer())
        below = builder.fcmp_ordered("<", builder.load(address, align=8), _splat(builder, values[2]))
        return builder.ctpop(_bit_mask(builder, [below]))

    return types.int64(numbers, types.int64, types.float64), build
