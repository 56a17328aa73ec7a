"""A vector for numba kernels, with operators applied lane by lane.

Integers have & | ^ ~ + - << >>, and reals + - * /. These are LLVM's portable vectors: it compiles them to AVX-512,
AVX2, NEON or plain registers, whichever the CPU has. Nothing here checks bounds.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

_INT8, _INT32 = ir.IntType(8), ir.IntType(32)


class Lanes(types.Type):
    """The numba type of `count` lanes of `bits` bits each: unsigned integers, or floating point if `real`."""

    def __init__(self, count: int, bits: int, real: bool = False) -> None:
        self.count, self.bits, self.real = count, bits, real
        super().__init__(name=f"Lanes({count}, {bits}, {real})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        lane = {32: ir.FloatType(), 64: ir.DoubleType()}[kind.bits] if kind.real else ir.IntType(kind.bits)
        super().__init__(manager, kind, ir.VectorType(lane, kind.count))


def _broadcast(builder: Any, value: Any, vector: Any) -> Any:
    """`value` itself if it is a vector, else that number in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    if isinstance(vector.element, ir.IntType):
        value = (builder.trunc if value.type.width > vector.element.width else builder.zext)(value, vector.element)
    elif isinstance(value.type, ir.IntType):
        value = builder.sitofp(value, vector.element)
    elif value.type != vector.element:
        value = (builder.fpext if value.type == ir.FloatType() else builder.fptrunc)(value, vector.element)
    return _pick(builder, builder.insert_element(vector(None), value, _INT32(0)), [0] * vector.count)


def _pick(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(chosen))(chosen))


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the two halves of a vector until one lane is left."""
    while half := vector.type.count // 2:
        vector = combine(*(_pick(builder, vector, range(first, first + half)) for first in (0, half)))
    return builder.extract_element(vector, _INT32(0))


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    vector = arguments[0].type
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _define(operation: Callable[..., Any], instruction: str, for_reals: str = "") -> None:
    """Give Lanes a binary operator, whose right side is a vector of the same kind or a number."""

    @type_callable(operation)
    def _type(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) else None

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Integer)
    @lower_builtin(operation, Lanes, types.Float)
    def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        name = for_reals if signature.return_type.real else instruction
        return getattr(builder, name)(left, _broadcast(builder, right, left.type))


_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "udiv", "fdiv")
_define(operator.lshift, "shl")  # both shifts are undefined from the lane's width upwards
_define(operator.rshift, "lshr")


@type_callable(operator.invert)
def _type_invert(context: Any) -> Any:
    return lambda value: value if isinstance(value, Lanes) else None


@lower_builtin(operator.invert, Lanes)
def _lower_invert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.xor(arguments[0], _broadcast(builder, ir.IntType(64)(-1), arguments[0].type))


@intrinsic
def splat(typing: Any, kind: Any, value: Any) -> Any:
    """A vector of that kind with `value` in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, arguments[1], context.get_value_type(signature.return_type))

    return kind.instance_type(kind, types.unliteral(value)), lower


@intrinsic
def load(typing: Any, kind: Any, array: Any, index: Any) -> Any:
    """The vector that starts at the flat `index` of a contiguous array of any type, aligned or not."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, array, arguments[1], arguments[2], vector), align=1)

    return kind.instance_type(kind, array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], arguments[2].type)
        builder.store(arguments[2], address, align=1)

    return types.void(array, types.intp, value), lower


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at the flat `index`. An index past the end is harmless."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], _INT8)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # to read, into every level, as data

    return types.void(array, types.intp), lower


@intrinsic
def popcount(typing: Any, value: Any) -> Any:
    """The number of set bits in each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "ctpop", arguments[0].type, arguments[0])

    return value(value), lower


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if value.real:
            return _fold(builder, arguments[0], builder.fadd)
        return builder.zext(_call(builder, "vector.reduce.add", arguments[0].type.element, *arguments), ir.IntType(64))

    return (types.Float(f"float{value.bits}") if value.real else types.int64)(value), lower


@intrinsic
def totals(typing: Any, kind: Any, value: Any) -> Any:
    """A shorter vector of that kind: the sums of equal runs of the lanes. Cheaper than a `total` of each run."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, add = arguments[1], builder.fadd if value.real else builder.add
        while (count := vector.type.count) > signature.return_type.count:
            vector = add(*(_pick(builder, vector, range(first, count, 2)) for first in (0, 1)))
        return vector

    return kind.instance_type(kind, value), lower


@intrinsic
def larger(typing: Any, left: Any, right: Any) -> Any:
    """The larger of two reals in each lane."""
    return left(left, right), lambda context, builder, signature, arguments: _larger(builder, *arguments)


@intrinsic
def largest(typing: Any, value: Any) -> Any:
    """The largest of real lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _fold(builder, arguments[0], functools.partial(_larger, builder))

    return types.Float(f"float{value.bits}")(value), lower


@intrinsic
def to_reals(typing: Any, value: Any) -> Any:
    """Signed lanes as doubles."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], context.get_value_type(signature.return_type))

    return Lanes(value.count, 64, real=True)(value), lower


@intrinsic
def repeat(typing: Any, kind: Any, value: Any) -> Any:
    """A longer vector of that kind: copies of `value`, end to end."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[1], (lane % value.count for lane in range(signature.return_type.count)))

    return kind.instance_type(kind, value), lower


@intrinsic
def stretch(typing: Any, kind: Any, value: Any) -> Any:
    """A longer vector of that kind: each lane of `value` several times over."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = signature.return_type.count
        return _pick(builder, arguments[1], (lane * value.count // count for lane in range(count)))

    return kind.instance_type(kind, value), lower


@intrinsic
def add_quads(typing: Any, sums: Any, sizes: Any, signed: Any) -> Any:
    """Add to each 32-bit lane the products of its four bytes from 0 to 128 and its four signed ones.

    Give whole runs of 32 bytes.
    """
    return sums(sums, sizes, signed), lambda context, builder, signature, vectors: _quads(context, builder, *vectors)


@intrinsic
def add_biased_quads(typing: Any, sums: Any, left: Any, right: Any) -> Any:
    """As `add_quads` for two signed sides, of which `right` is never -128.

    Processors multiply unsigned bytes by signed ones, so on some this adds a bias: what it gives for a `left` of 0.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        added, ours, theirs = arguments
        if _has(context, "avx2") and not _has(context, "avx512vnni"):
            signed = _in_pieces(builder, "avx2.psign.b", ir.VectorType(_INT8, 32), theirs, ours)
            return _quads(context, builder, added, _call(builder, "abs", ours.type, ours, ir.IntType(1)(0)), signed)
        return _quads(context, builder, added, builder.xor(ours, ours.type([128] * left.count)), theirs)

    return sums(sums, left, right), lower


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _quads(context: Any, builder: Any, sums: Any, unsigned: Any, signed: Any) -> Any:
    """LLVM does not find the instructions that multiply bytes, so they are named where the processor has them."""
    words = [builder.bitcast(vector, sums.type) for vector in (unsigned, signed)]
    if _has(context, "avx512vnni"):
        piece = ir.VectorType(_INT32, min(sums.type.count, 16))
        return _in_pieces(builder, f"avx512.vpdpbusd.{32 * piece.count}", piece, sums, *words)
    if _has(context, "avx2"):  # the sum of a pair is clipped to 16 bits, hence the limit of 128
        pairs = _in_pieces(builder, "avx2.pmadd.ub.sw", ir.VectorType(ir.IntType(16), 16), unsigned, signed)
        ones = pairs.type([1] * pairs.type.count)
        return builder.add(sums, _in_pieces(builder, "avx2.pmadd.wd", ir.VectorType(_INT32, 8), pairs, ones))
    return builder.add(sums, _quads_by_pairs(builder, *words))


def _in_pieces(builder: Any, instruction: str, piece: Any, *vectors: Any) -> Any:
    """Apply an x86 instruction, whose result is one `piece`, along vectors that fill several registers."""
    count, results = piece.count * piece.element.width // vectors[0].type.element.width, []
    kind = ir.FunctionType(piece, [ir.VectorType(vectors[0].type.element, count)] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{instruction}")
    for first in range(0, vectors[0].type.count, count):
        results.append(builder.call(function, [_pick(builder, each, range(first, first + count)) for each in vectors]))
    while len(results) > 1:
        count = 2 * results[0].type.count
        joined = ir.VectorType(_INT32, count)(list(range(count)))
        results = [builder.shuffle_vector(*results[at : at + 2], joined) for at in range(0, len(results), 2)]
    return results[0]


def _quads_by_pairs(builder: Any, unsigned: Any, signed: Any) -> Any:
    """The even bytes and then the odd ones, widened in place, in the form that LLVM turns into multiplied pairs."""
    count = 2 * unsigned.type.count
    words, wide = ir.VectorType(ir.IntType(16), count), ir.VectorType(_INT32, count)
    left, right, eight = builder.bitcast(unsigned, words), builder.bitcast(signed, words), words([8] * count)
    halves = []
    for a, b in ((builder.shl(left, eight), builder.shl(right, eight)), (left, right)):
        products = builder.mul(builder.sext(builder.lshr(a, eight), wide), builder.sext(builder.ashr(b, eight), wide))
        halves.append(builder.add(*(_pick(builder, products, range(first, count, 2)) for first in (0, 1))))
    return builder.add(*halves)


@intrinsic
def magnitudes(typing: Any, value: Any) -> Any:
    """Signed lanes without their signs."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "abs", arguments[0].type, arguments[0], ir.IntType(1)(0))

    return value(value), lower


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, added: Any) -> Any:
    """`left * right + added` for reals, in one instruction where there is one. `right` may be a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        return _call(builder, "fmuladd", vector, *(_broadcast(builder, argument, vector) for argument in arguments))

    return left(left, right, added), lower


@intrinsic
def below(typing: Any, left: Any, right: Any) -> Any:
    """In the lanes where `left < right` as signed numbers all ones, or 1.0 for reals. Zero in the others."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if left.real:
            return builder.uitofp(builder.fcmp_ordered("<", *arguments), arguments[0].type)
        return builder.sext(builder.icmp_signed("<", *arguments), arguments[0].type)

    return left(left, right), lower


@intrinsic
def any_below(typing: Any, left: Any, right: Any) -> Any:
    """Whether `left < right` in any lane, as signed numbers."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.or", ir.IntType(1), builder.icmp_signed("<", *arguments))

    return types.boolean(left, right), lower


@intrinsic
def opaque(typing: Any, value: Any) -> Any:
    """The same 64-bit lanes at no cost, but the optimiser forgets how they were made and so rewrites no formula."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = ir.VectorType(ir.DoubleType(), value.count)  # LLVM has this fence for floats only; it moves no bit
        name = f"llvm.arithmetic.fence.v{value.count}f64"
        fence = cgutils.get_or_insert_function(builder.module, ir.FunctionType(floats, [floats]), name)
        return builder.bitcast(builder.call(fence, [builder.bitcast(arguments[0], floats)]), arguments[0].type)

    return value(value), lower


@register_jitable
def aligned(size: int, dtype: Any) -> Any:
    """An empty flat array that starts on a cache line. numba's own may not, and then each wide load straddles two."""
    spare = np.empty(size + 64, dtype)
    skip = (64 - np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[skip : skip + size]
