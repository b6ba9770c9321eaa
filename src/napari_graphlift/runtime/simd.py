"""Short float32 vectors for Numba kernels.

A node has a few labels, too few for the loop vectoriser. These types hand LLVM
whole vectors, which it lowers to AVX-512, AVX2, SSE or NEON as the host allows.
A kernel takes a ``lanes`` tuple, whose length is part of its type and sets the width.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Lanes = tuple[float, ...]
PAIR: Lanes = (0,) * 2
NARROW: Lanes = (0,) * 4
WIDE: Lanes = (0,) * 16
MANY: Lanes = (0.0,) * 16  # floats mark rows of several vectors

TAG = 2**11 - 1  # the greatest index of a disparity sample, as a mask for `tagged`

_INT = ir.IntType(32)
_SHORTS = ir.VectorType(ir.IntType(16), 16)


def lanes_for(count: int) -> tuple[Lanes, int]:
    """The vector width for rows of `count` values, and the rows' padded length."""
    lanes: Lanes
    if count <= len(NARROW):
        lanes = NARROW
    elif count <= len(WIDE):
        lanes = WIDE
    else:
        lanes = MANY
    return lanes, -(-count // len(lanes)) * len(lanes)


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32 zeros that start on a cache line, with 16 spare rows behind them for `transpose` to read."""
    size = math.prod(shape)
    buffer = np.zeros(size + 16 * shape[-1] + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(shape)


def aligned_empty(*shape: int) -> np.ndarray:
    buffer = np.empty(math.prod(shape) + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + math.prod(shape)].reshape(shape)


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.width))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(order)), order))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(ir.VectorType(ir.FloatType(), width), ir.Undefined)
    scalar = context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT(0)), [0] * width)


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    index = [context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, ir.VectorType(ir.FloatType(), width).as_pointer())


def _is_table(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float32)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """``array[row, column : column + len(lanes)]``"""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, lanes.count), align=4)

    return (Vector(lanes.count)(array, row, column, lanes), build) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args, value.width), align=4)

    return (types.void(array, row, column, value), build) if _is_table(array) else None


@intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Start fetching ``array[row, column]`` from memory, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        address = builder.bitcast(_address(context, builder, signature, args, 1), cgutils.voidptr_t)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, row, column), build


@intrinsic
def row_length(_: Any, array: Any, lanes: Any) -> Any:
    """``array.shape[1]``, as a constant where a row is one vector, which folds the label loops away."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        length = builder.extract_value(context.make_array(array)(context, builder, args[0]).shape, 1)
        if not isinstance(lanes.dtype, types.Integer):
            return length
        builder.assume(builder.icmp_signed("==", length, length.type(lanes.count)))  # rows are then found by shifts
        return length.type(lanes.count)

    return types.intp(array, lanes), build


assume_width = row_length  # where only what it tells the compiler is wanted


@intrinsic
def natural(_: Any, index: Any) -> Any:
    """An index that is promised not to be negative, which spares three instructions wherever it is used."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = context.cast(builder, args[0], index, types.intp)
        builder.assume(builder.icmp_signed(">=", wide, wide.type(0)))
        return wide

    return types.intp(index), build


@intrinsic
def splat(_: Any, value: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[0], value, lanes.count)

    return Vector(lanes.count)(value, lanes), build


@intrinsic
def transpose(_: Any, array: Any, row: Any, column: Any, out: Any, lanes: Any) -> Any:
    """``out[column : column + len(lanes)] = array[row : row + 16, column : column + len(lanes)].T``"""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def address(kind: Any, table: Any, row: Any, offset: int, column: Any, width: int) -> Any:
            index = (builder.add(row, row.type(offset)), column)
            return _address(context, builder, types.void(kind, types.intp, types.intp), (table, *index), width)

        first, at = (context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2))
        parts = [builder.load(address(array, args[0], first, i, at, lanes.count), align=4) for i in range(16)]
        while parts[0].type.count < 16:
            parts = _from_pairs(builder, parts, range(2 * parts[0].type.count))
        for _ in range(lanes.count.bit_length() - 1):  # each unshuffle sorts by one bit of the column
            parts = _from_pairs(builder, parts, range(0, 32, 2)) + _from_pairs(builder, parts, range(1, 32, 2))
        for i, part in enumerate(parts):
            builder.store(part, address(out, args[3], at, i, at.type(0), 16), align=4)

    return (types.void(array, row, column, out, lanes), build) if _is_table(array) and _is_table(out) else None


@intrinsic
def add_products(_: Any, sums: Any, table: Any, row: Any, column: Any, pair: Any) -> Any:
    """Add to each of 16 lanes the products of two int16 of ``table[row, column:]`` with the two in the int32 `pair`.

    The lanes hold whole numbers until `from_whole`. Processors do this at twice the rate of float32.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shorts = ir.VectorType(ir.IntType(16), 32)
        wide = ir.VectorType(_INT, 32)
        whole = ir.VectorType(_INT, 16)
        address = _address(context, builder, types.void(table, row, column), args[1:], 16)
        stored = builder.load(builder.bitcast(address, shorts.as_pointer()), align=2)
        pairs = _whole(builder, args[4])
        products = builder.mul(builder.sext(stored, wide), builder.sext(builder.bitcast(pairs, shorts), wide))
        added = builder.add(*(_shuffle(builder, products, list(range(first, 32, 2))) for first in (0, 1)))
        return builder.bitcast(builder.add(builder.bitcast(args[0], whole), added), args[0].type)

    return (sums(sums, table, row, column, pair), build) if table.dtype == types.int16 and pair == types.int32 else None


@intrinsic
def load_shorts(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Sixteen int16 as floats."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args, 16), _SHORTS.as_pointer())
        return builder.sitofp(builder.load(address, align=2), ir.VectorType(ir.FloatType(), 16))

    return (Vector(16)(array, row, column), build) if array.dtype == types.int16 else None


@intrinsic
def store_shorts(_: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """Sixteen floats, rounded to int16."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        # After this is added, the whole part lies in a float's last bits.
        bits = _whole(builder, builder.fadd(args[3], ir.Constant(args[3].type, [1.5 * 2**23] * 16)))
        address = builder.bitcast(_address(context, builder, signature, args, 16), _SHORTS.as_pointer())
        builder.store(builder.trunc(bits, _SHORTS), address, align=2)

    return (types.void(array, row, column, values), build) if array.dtype == types.int16 else None


@intrinsic
def rough_inverse_root(_: Any, values: Any) -> Any:
    """Within 4 % of ``values ** -0.5``, by halving the exponent."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halved = builder.lshr(_whole(builder, args[0]), _whole(builder, _INT(1)))
        return builder.bitcast(builder.sub(_whole(builder, _INT(0x5F375A86)), halved), args[0].type)

    return values(values), build


@intrinsic
def from_whole(_: Any, sums: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(builder.bitcast(args[0], ir.VectorType(_INT, sums.width)), args[0].type)

    return sums(sums), build


def _whole(builder: Any, value: Any) -> Any:
    """Sixteen int32: a vector's bits, or a scalar in every lane."""
    kind = ir.VectorType(_INT, 16)
    if isinstance(value.type, ir.VectorType):
        return builder.bitcast(value, kind)
    return _shuffle(builder, builder.insert_element(ir.Constant(kind, ir.Undefined), value, _INT(0)), [0] * 16)


@intrinsic
def differing_bits(_: Any, codes: Any, code: Any, mask: Any) -> Any:
    """For lanes that hold int32 `codes`, how many bits of the `mask` differ from `code`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        theirs, own, counted = (_whole(builder, each) for each in args)
        count = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(own.type, [own.type]), "llvm.ctpop.v16i32"
        )
        return builder.sitofp(builder.call(count, [builder.and_(builder.xor(theirs, own), counted)]), args[0].type)

    return codes(codes, types.int32, types.int32), build


@intrinsic
def tagged(_: Any, values: Any, first: Any, mask: Any) -> Any:
    """Positive values with their index, from `first`, in the bits of `mask`: a minimum then brings its place along."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT, values.width))
        start, kept = (
            _shuffle(builder, _whole(builder, each), [0] * values.width) for each in (args[1], builder.not_(args[2]))
        )
        places = ir.Constant(bits.type, list(range(values.width)))
        return builder.bitcast(builder.or_(builder.and_(bits, kept), builder.add(start, places)), args[0].type)

    return values(values, types.int32, types.int32), build


@intrinsic
def tag_of(_: Any, value: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.bitcast(args[0], _INT), args[1])

    return types.int32(types.float32, types.int32), build


@intrinsic
def magnitude(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.and_(_whole(builder, args[0]), _whole(builder, _INT(2**31 - 1))), args[0].type)

    return values(values), build


@intrinsic
def lower_envelope(_: Any, values: Any, slope: Any) -> Any:
    """``min_k values[k] + slope |k - j|`` in each lane ``j``.

    Blocks of lanes are joined in pairs. All that a block can offer its sibling has reached the lane that borders on it.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        size = 1
        slopes = _as_vector(context, builder, args[1], slope, values.width)
        while size < values.width:
            middles = [lane // (2 * size) * 2 * size + size for lane in range(values.width)]
            borders = [middle - (lane >= middle) for lane, middle in enumerate(middles)]
            distances = ir.Constant(value.type, [float(abs(lane - border)) for lane, border in enumerate(borders)])
            rise = _arithmetic("fmul")(builder, slopes, distances)
            value = _pick("<")(builder, value, _arithmetic("fadd")(builder, _shuffle(builder, value, borders), rise))
            size *= 2
        return value

    return values(values, slope), build


def _from_pairs(builder: Any, vectors: Sequence[Any], order: Sequence[int]) -> list[Any]:
    mask = ir.Constant(ir.VectorType(_INT, len(order)), list(order))
    return [builder.shuffle_vector(a, b, mask) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]


Emit = Callable[[Any, Any, Any], Any]


def _elementwise(emit: Emit) -> Any:
    """A lane-by-lane function of a vector and another vector or a scalar."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        vector = a if isinstance(a, Vector) else b

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pair = zip(args, signature.args, strict=True)
            return emit(builder, *(_as_vector(context, builder, *each, vector.width) for each in pair))

        return vector(a, b), build

    return function


def _reduction(emit: Emit) -> Any:
    """Fold a vector to a scalar by halves."""

    @intrinsic
    def function(_: Any, vector: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            half = vector.width // 2
            while half:
                halves = (_shuffle(builder, value, list(range(at, at + half))) for at in (0, half))
                value = emit(builder, *halves)
                half = half // 2
            return builder.extract_element(value, _INT(0))

        return types.float32(vector), build

    return function


@intrinsic
def any_below(_: Any, values: Any, limit: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.fcmp_ordered("<", args[0], _as_vector(context, builder, args[1], limit, values.width))
        bits = builder.bitcast(below, ir.IntType(values.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(values, limit), build


@intrinsic
def smallest_of_each(_: Any, one: Any, other: Any) -> Any:
    """Both are folded in one vector, for little more than the price of either."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = one.width
        half = one.width // 2
        lesser = _pick("<")
        mixed = ([*range(at, at + half), *range(width + at, width + at + half)] for at in (0, half))
        value = lesser(builder, *(_from_pairs(builder, args, order)[0] for order in mixed))
        while half := half // 2:
            value = lesser(builder, value, _shuffle(builder, value, [lane ^ half for lane in range(width)]))
        ends = [builder.extract_element(value, _INT(lane)) for lane in (0, width // 2)]
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(types.float32, 2)(one, other), build


def _arithmetic(name: str) -> Emit:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _pick(comparison: str) -> Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _overload(symbol: Any, function: Any) -> None:
    def implementation(a: Any, b: Any) -> Any:
        return function(a, b)

    @overload(symbol)
    def choose(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, Vector) or isinstance(b, Vector) else None


maximum = _elementwise(_pick(">"))
minimum = _elementwise(_pick("<"))
exceeds = _elementwise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))
total = _reduction(_arithmetic("fadd"))
largest = _reduction(_pick(">"))
smallest = _reduction(_pick("<"))

for _symbol, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _overload(_symbol, _elementwise(_arithmetic(_name)))
