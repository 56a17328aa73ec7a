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
from numba.core.registry import cpu_target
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


def _is_real(vector: Any) -> bool:
    return not isinstance(vector.type.element, ir.IntType)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    vector = arguments[0].type
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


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


def _intrinsic(returns: Callable[[Any], Any] = lambda first: first) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call a function that emits LLVM instructions. `returns` gives its type from its first argument's.

    After the builder, the function gets a `Lanes` kind as a vector type, an array as the pointer to its data, and
    a whole number in 64 bits.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *map(functools.partial(_unwrap, context, builder), signature.args, arguments))

        @functools.wraps(emit)
        def typing(context: Any, *given: Any) -> Any:
            kinds = [types.intp if isinstance(kind, types.Integer) else kind for kind in given]
            return returns(getattr(kinds[0], "instance_type", kinds[0]))(*kinds), lower

        return intrinsic(typing)

    return define


def _unwrap(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return context.get_value_type(kind.instance_type) if isinstance(kind, types.TypeRef) else value


def _address(builder: Any, array: Any, index: Any, pointee: Any) -> Any:
    return builder.bitcast(builder.gep(array, [index]), pointee.as_pointer())


def _number_type(kind: Lanes) -> Any:
    return types.Float(f"float{kind.bits}") if kind.real else types.int64


@_intrinsic()
def splat(builder: Any, kind: Any, value: Any) -> Any:
    """A vector of that kind with `value` in every lane."""
    return _broadcast(builder, value, kind)


@_intrinsic()
def load(builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The vector that starts at the flat `index` of a contiguous array of any type, aligned or not."""
    return builder.load(_address(builder, array, index, kind), align=1)


@_intrinsic(lambda _: types.void)
def store(builder: Any, array: Any, index: Any, value: Any) -> None:
    """The reverse of `load`."""
    builder.store(value, _address(builder, array, index, value.type), align=1)


@_intrinsic(lambda _: types.void)
def prefetch(builder: Any, array: Any, index: Any) -> None:
    """Ask for the cache line at the flat `index`. An index past the end is harmless."""
    address = _address(builder, array, index, _INT8)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # to read, into every level, as data


@_intrinsic()
def repeat(builder: Any, kind: Any, value: Any) -> Any:
    """A longer vector of that kind: copies of `value`, end to end."""
    return _pick(builder, value, (lane % value.type.count for lane in range(kind.count)))


@_intrinsic()
def stretch(builder: Any, kind: Any, value: Any) -> Any:
    """A longer vector of that kind: each lane of `value` several times over."""
    return _pick(builder, value, (lane * value.type.count // kind.count for lane in range(kind.count)))


@_intrinsic(lambda kind: Lanes(kind.count, 64, real=True))
def to_reals(builder: Any, value: Any) -> Any:
    """Signed lanes as doubles."""
    return builder.sitofp(value, ir.VectorType(ir.DoubleType(), value.type.count))


@_intrinsic()
def popcount(builder: Any, value: Any) -> Any:
    """The number of set bits in each lane."""
    return _call(builder, "ctpop", value.type, value)


@_intrinsic()
def magnitudes(builder: Any, value: Any) -> Any:
    """The absolute values of signed lanes."""
    return _call(builder, "abs", value.type, value, ir.IntType(1)(0))


@_intrinsic()
def multiply_add(builder: Any, left: Any, right: Any, added: Any) -> Any:
    """`left * right + added` for reals, in one instruction where there is one. `right` may be a number."""
    return _call(builder, "fmuladd", left.type, left, _broadcast(builder, right, left.type), added)


@_intrinsic(_number_type)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    if _is_real(value):
        return _fold(builder, value, builder.fadd)
    return builder.zext(_call(builder, "vector.reduce.add", value.type.element, value), ir.IntType(64))


@_intrinsic()
def totals(builder: Any, kind: Any, value: Any) -> Any:
    """A shorter vector of that kind: the sums of equal runs of the lanes. Cheaper than a `total` of each run."""
    while value.type.count > kind.count:
        value = _add_neighbours(builder, value)
    return value


def _add_neighbours(builder: Any, vector: Any) -> Any:
    even, odd = (_pick(builder, vector, range(first, vector.type.count, 2)) for first in (0, 1))
    return builder.fadd(even, odd) if _is_real(vector) else builder.add(even, odd)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    """The larger of two reals in each lane."""
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


larger = _intrinsic()(_larger)


@_intrinsic(_number_type)
def largest(builder: Any, value: Any) -> Any:
    """The largest of real lanes."""
    return _fold(builder, value, functools.partial(_larger, builder))


@_intrinsic()
def below(builder: Any, left: Any, right: Any) -> Any:
    """In the lanes where `left < right` as signed numbers all ones, or 1.0 for reals. Zero in the others."""
    if _is_real(left):
        return builder.uitofp(builder.fcmp_ordered("<", left, right), left.type)
    return builder.sext(builder.icmp_signed("<", left, right), left.type)


@_intrinsic(lambda _: types.boolean)
def any_below(builder: Any, left: Any, right: Any) -> Any:
    """Whether `left < right` in any lane, as signed numbers."""
    return _call(builder, "vector.reduce.or", ir.IntType(1), builder.icmp_signed("<", left, right))


@_intrinsic()
def opaque(builder: Any, value: Any) -> Any:
    """The same 64-bit lanes at no cost, but the optimiser forgets how they were made and so rewrites no formula."""
    floats = ir.VectorType(ir.DoubleType(), value.type.count)  # LLVM has this fence for floats only; it moves no bit
    return builder.bitcast(_call(builder, "arithmetic.fence", floats, builder.bitcast(value, floats)), value.type)


def _quads(builder: Any, sums: Any, unsigned: Any, signed: Any) -> Any:
    """Add to each 32-bit lane the products of its four bytes from 0 to 128 and its four signed ones.

    Give whole runs of 32 bytes. LLVM does not find the instructions for this, so they are named where they exist.
    """
    words = [builder.bitcast(vector, sums.type) for vector in (unsigned, signed)]
    if _has("avx512vnni"):
        piece = ir.VectorType(_INT32, min(sums.type.count, 16))
        return _in_pieces(builder, f"avx512.vpdpbusd.{32 * piece.count}", piece, sums, *words)
    if _has("avx2"):  # the sum of a pair is clipped to 16 bits, hence the limit of 128
        pairs = _in_pieces(builder, "avx2.pmadd.ub.sw", ir.VectorType(ir.IntType(16), 16), unsigned, signed)
        ones = pairs.type([1] * pairs.type.count)
        return builder.add(sums, _in_pieces(builder, "avx2.pmadd.wd", ir.VectorType(_INT32, 8), pairs, ones))
    return builder.add(sums, _quads_by_pairs(builder, *words))


add_quads = _intrinsic()(_quads)


@_intrinsic()
def add_biased_quads(builder: Any, sums: Any, left: Any, right: Any) -> Any:
    """As `add_quads` for two signed sides, of which `right` is never -128.

    Processors multiply unsigned bytes by signed ones, so on some this adds a bias: what it gives for a `left` of 0.
    """
    if _has("avx2") and not _has("avx512vnni"):
        signed = _in_pieces(builder, "avx2.psign.b", ir.VectorType(_INT8, 32), right, left)
        return _quads(builder, sums, _call(builder, "abs", left.type, left, ir.IntType(1)(0)), signed)
    return _quads(builder, sums, builder.xor(left, left.type([128] * left.type.count)), right)


def _has(feature: str) -> bool:
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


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
        halves.append(_add_neighbours(builder, products))
    return builder.add(*halves)


@register_jitable
def aligned(size: int, dtype: Any) -> Any:
    """An empty flat array that starts on a cache line. numba's own may not, and then each wide load straddles two."""
    spare = np.empty(size + 64, dtype)
    skip = (64 - np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[skip : skip + size]
