"""Convert between a `Stack` and its message, and cut a large one into parts that each fit in a message."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramandb_proto.methods import MAX_MESSAGE_BYTES
from ramandb_proto.v1 import spectrum_pb2
from ramandb_spectra.core import axis
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.stack import Stack

MAX_SPECTRA = 65_536  # in one message; bounds the work that a message of very short spectra can ask for
PART_BYTES = MAX_MESSAGE_BYTES // 4  # leaves room for the axis, the shared text and the rest of a request
_SHORT, _LONG = axis.MAX_NAME + 1, axis.MAX_METADATA_TEXT + 1
_TEXT_OVERHEAD = 4  # bytes: a string's tag and length


def split_stack(stack: Stack, max_spectra: int = MAX_SPECTRA, max_bytes: int = PART_BYTES) -> Iterator[Stack]:
    """Consecutive views of a stack, each of at least one spectrum, whose own data fill at most `max_bytes`."""
    numbers = len(stack.axes) + len(stack.columns)
    sizes = np.full(len(stack), min(len(stack.x), axis.MAX_POINTS + 1) * stack.Y.itemsize + 8 * numbers)
    for texts in (stack.names, *stack.columns.values()):
        if texts is not None and texts.dtype == object:  # a character takes at most 4 bytes
            sizes += 4 * np.fromiter(map(len, texts), np.int64, len(texts)).clip(max=_LONG) + _TEXT_OVERHEAD
    ends, start = np.cumsum(sizes), 0
    while start < len(stack):
        fitting = int(np.searchsorted(ends, ends[start] - sizes[start] + max_bytes, "right"))
        stop = max(start + 1, min(fitting, start + min(max_spectra, MAX_SPECTRA)))
        yield stack[start:stop]
        start = stop


def stack_message(stack: Stack) -> spectrum_pb2.Stack:
    """The message for a stack that fits in one; see `split_stack`."""
    return spectrum_pb2.Stack(**stack_fields(stack))


def stack_fields(stack: Stack) -> dict[str, Any]:
    """The fields of `stack_message`. A request that is built from these copies the intensities once less.

    What is past a limit is cut to just past it: the server then refuses those spectra, not the whole stream.
    """
    if not isinstance(stack, Stack):
        raise InvalidInput(f"expected a Stack, got {type(stack).__name__}; build one with ramandb.Stack(x, Y)")
    points, single = axis.MAX_POINTS + 1, stack.Y.dtype == np.float32
    entries = itertools.islice(stack.metadata.items(), axis.MAX_METADATA_ENTRIES + 1)
    columns = itertools.islice(stack.columns.items(), axis.MAX_METADATA_ENTRIES + 1)
    return {
        "x": _packed(stack.x[:points]),
        "y32" if single else "y64": _packed(stack.Y[:, :points]),
        "positions": None if stack.positions is None else _packed(stack.positions),
        "axes": [key[:_LONG] for key in stack.axes],
        "unit": stack.unit[:_SHORT],
        "laser_nm": stack.laser_nm,
        "instrument": stack.instrument and stack.instrument[:_SHORT],
        "name": stack.name and stack.name[:_SHORT],
        "names": None if stack.names is None else [name[:_SHORT] for name in stack.names],
        "metadata": {key[:_LONG]: text[:_LONG] for key, text in entries},
        "columns": [_column_fields(key, values) for key, values in columns],
    }


def stack_of(message: spectrum_pb2.Stack) -> Stack:
    """The stack in a message. Its intensities lie in the bytes that the message gave out, and are not copied again."""
    x = _unpacked(message.x, "<f8", 1, "x").ravel()
    if not len(x):
        raise InvalidInput("the Stack has no axis; give x as packed little-endian doubles")
    field = message.WhichOneof("y") or "y32"
    rows = _unpacked(getattr(message, field), "<f4" if field == "y32" else "<f8", len(x), field)
    if len(rows) > MAX_SPECTRA:
        raise LimitExceeded(f"a Stack message may hold {MAX_SPECTRA:,} spectra, not {len(rows):,}; send it in parts")
    places, axes = message.positions, tuple(message.axes)
    width = len(axes) or max(1, len(places) // (8 * max(1, len(rows))))
    return Stack(
        x,
        rows,
        _unpacked(places, "<f8", width, "positions") if places or axes else None,
        message.unit or "cm-1",
        message.laser_nm if message.HasField("laser_nm") else None,
        message.instrument if message.HasField("instrument") else None,
        axes=axes,
        name=message.name if message.HasField("name") else None,
        names=list(message.names) or None,
        metadata=message.metadata,
        columns={
            column.key: list(column.texts) or _unpacked(column.numbers, "<f8", 1, "numbers").ravel()
            for column in message.columns
        },
    )


def _column_fields(key: str, values: NDArray[Any]) -> dict[str, Any]:
    if values.dtype == object:
        return {"key": key[:_LONG], "texts": [text[:_LONG] for text in values]}
    return {"key": key[:_LONG], "numbers": _packed(values)}


def _packed(values: NDArray[Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()


def _unpacked(data: bytes, kind: str, width: int, field: str) -> NDArray[Any]:
    size = np.dtype(kind).itemsize
    if len(data) % (size * width):
        raise InvalidInput(
            f"the Stack's {field} has {len(data):,} bytes; give whole rows of {width:,} little-endian floats, "
            f"each of {size} bytes"
        )
    return np.frombuffer(data, kind).reshape(-1, width)
