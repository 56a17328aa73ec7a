"""A vector of unsigned integers for numba kernels, with the operators & | ^ ~ + - << >> applied lane by lane.

These are LLVM's portable vectors: it compiles them to AVX-512, AVX2, NEON or plain registers, whichever the CPU has.
Nothing here checks bounds. Numba's cache does not notice a change to this file, so delete `__pycache__` after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_INT32 = ir.IntType(32)


class Lanes(types.Type):
    """The numba type of `count` lanes of `bits` bits each."""

    def __init__(self, count: int, bits: int) -> None:
        self.count, self.bits = count, bits
        super().__init__(name=f"Lanes({count}, {bits})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(kind.bits), kind.count))


def _broadcast(builder: Any, value: Any, vector: Any) -> Any:
    """`value` itself if it is a vector, else that integer in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    resize = builder.trunc if value.type.width > vector.element.width else builder.zext
    first = builder.insert_element(vector(None), resize(value, vector.element), _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, vector.count)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    vector = arguments[0].type
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.v{vector.count}i{vector.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give Lanes a binary operator, whose right side is a vector of the same kind or an integer."""

    @type_callable(operation)
    def _type(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) else None

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Integer)
    def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        return getattr(builder, instruction)(left, _broadcast(builder, right, left.type))


_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.add, "add")
_define(operator.sub, "sub")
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

    return kind.instance_type(kind, types.int64), lower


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
        address = _address(context, builder, array, arguments[0], arguments[1], ir.IntType(8))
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
        return builder.zext(_call(builder, "vector.reduce.add", arguments[0].type.element, *arguments), ir.IntType(64))

    return types.int64(value), lower


@intrinsic
def below(typing: Any, left: Any, right: Any) -> Any:
    """All ones in the lanes where `left < right` as signed numbers, and zero in the others."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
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
