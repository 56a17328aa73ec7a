"""Convert between frozen dataclasses and the messages whose fields have the same names.

message field                 dataclass field
scalar                        int, float, bool or str
optional scalar, message      the same or None
enum (VERDICT_MATCHED)        StrEnum ("matched")
repeated                      tuple[T, ...] or Sequence[T]; for doubles also a NumPy array
map                           Mapping
Spectrum, Stack               Spectrum, Stack

Convert between a `Stack` and its message, and cut a large one into parts that each fit in a message.
"""

import dataclasses
import functools
import itertools
import operator
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from numpy.typing import NDArray

from ramandb_proto.protocol import MAX_MESSAGE_BYTES
from ramandb_proto.v1 import spectrum_pb2
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.limits import MAX_METADATA_ENTRIES, MAX_METADATA_TEXT, MAX_NAME, MAX_POINTS
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.core.stack import Stack

M = TypeVar("M", bound=Message)
T = TypeVar("T")
_Convert = Callable[[Any], Any]


def to_message(value: Any, kind: type[M]) -> M:
    """The message for a dataclass or a mapping. What is None is left out, and an unknown field is an error."""
    try:
        return kind(**_message_writer(kind.DESCRIPTOR)(value))
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"an argument of {kind.__name__} has the wrong type or size: {error}") from error


def from_message(message: Message, kind: type[T], **given: Any) -> T:
    """The dataclass for a message. `given` sets fields that the message lacks."""
    return _message_reader(message.DESCRIPTOR, typing.cast(Any, kind))(message, given)


def _assemble(kind: type[T], fields: dict[str, Any]) -> T:
    """A frozen dataclass that has no `__post_init__`, from all of its fields. Quicker than its `__init__`."""
    value = object.__new__(kind)
    object.__setattr__(value, "__dict__", fields)
    return value


def spectrum_message(spectrum: Spectrum) -> spectrum_pb2.Spectrum:
    """What is past a limit is cut to just past it: the server then refuses that spectrum, not the whole stream."""
    if not isinstance(spectrum, Spectrum):
        raise InvalidInput(
            f"expected a Spectrum, got {type(spectrum).__name__}; "
            "build one with ramandb.Spectrum(x, y), or take one from the list that ramandb.read returns"
        )
    short, long = MAX_NAME + 1, MAX_METADATA_TEXT + 1
    entries = itertools.islice(spectrum.metadata.items(), MAX_METADATA_ENTRIES + 1)
    message = spectrum_pb2.Spectrum(
        name=spectrum.name and spectrum.name[:short],
        unit=spectrum.unit[:short],
        laser_nm=spectrum.laser_nm,
        instrument=spectrum.instrument and spectrum.instrument[:short],
        metadata={key[:long]: text[:long] for key, text in entries},
    )
    message.MergeFromString(_packed(1, spectrum.x) + _packed(2, spectrum.y))
    return message


def spectrum_of(message: spectrum_pb2.Spectrum) -> Spectrum:
    x, y = _points(message)
    return Spectrum(
        x,
        y,
        name=message.name if message.HasField("name") else None,
        unit=message.unit or "cm-1",
        laser_nm=message.laser_nm if message.HasField("laser_nm") else None,
        instrument=message.instrument if message.HasField("instrument") else None,
        metadata=message.metadata,
    )


def _packed(number: int, values: Floats) -> bytes:
    """A packed repeated double field on the wire. Parsing it is many times quicker than extending from a list."""
    values = values[: MAX_POINTS + 1]
    return _field_head(number, len(values)) + values.astype("<f8", copy=False).tobytes()


def _points(message: spectrum_pb2.Spectrum) -> list[Floats]:
    """x and y, copied off the wire where they lead it as usual: that is ten times quicker than value by value."""
    wire, start, columns = message.SerializeToString(), 0, []
    for number, values in enumerate((message.x, message.y), 1):
        head = _field_head(number, len(values))
        if not wire.startswith(head, start):
            return [np.asarray(message.x), np.asarray(message.y)]
        columns.append(np.frombuffer(wire, "<f8", len(values), start + len(head)))
        start += len(head) + columns[-1].nbytes
    return columns


def _field_head(number: int, doubles: int) -> bytes:
    head, size = bytearray([number << 3 | 2]), 8 * doubles
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    head.append(size)
    return bytes(head)


@functools.cache
def _message_writer(descriptor: Any) -> Callable[[Any], dict[str, Any]]:
    """Gives the arguments of the message's constructor, which skips those that are None."""
    known = dict.fromkeys(descriptor.fields_by_name)
    writers = [(field.name, write) for field in descriptor.fields if (write := _writer(field))]

    def write_message(value: Any) -> dict[str, Any]:
        fields = dict(value if isinstance(value, dict) else vars(value))
        if not fields.keys() <= known.keys():
            fields = {name: found for name, found in fields.items() if found is not None}
            if unknown := ", ".join(sorted(map(repr, fields.keys() - known.keys()))):
                raise InvalidInput(f"{descriptor.name} has no field {unknown}; its fields are {', '.join(known)}")
        for name, write in writers:
            if (found := fields.get(name)) is not None:
                fields[name] = write(found)
        return fields

    return write_message


def _writer(field: Any) -> _Convert | None:
    if is_map(field):
        if kind := field.message_type.fields_by_name["value"].message_type:
            return lambda entries: {key: to_message(value, GetMessageClass(kind)) for key, value in entries.items()}
        return dict
    one = _item_writer(field)
    if not field.is_repeated:
        return one
    if one is None:
        return lambda values: values.tolist() if isinstance(values, np.ndarray) else values
    return lambda values: list(map(one, values))


def _item_writer(field: Any) -> _Convert | None:
    if field.enum_type:
        return {word: number for number, word in _enum_words(field).items()}.__getitem__
    if field.message_type is spectrum_pb2.Spectrum.DESCRIPTOR:
        return spectrum_message
    if field.message_type is spectrum_pb2.Stack.DESCRIPTOR:
        return stack_fields
    if field.message_type:
        return lambda value: value if isinstance(value, Message) else _message_writer(field.message_type)(value)
    return bool if field.type == FieldDescriptor.TYPE_BOOL else None


@functools.cache
def _message_reader(descriptor: Any, kind: Any) -> Callable[[Message, dict[str, Any]], Any]:
    """Gives the dataclass for a message and the fields that are given. Most fields are taken as they are."""
    hints, own = typing.get_type_hints(kind), [field.name for field in dataclasses.fields(kind) if field.init]
    names, optional, readers = [name for name in own if name in descriptor.fields_by_name], [], []
    for name in names:
        field, hint = descriptor.fields_by_name[name], hints[name]
        if typing.get_origin(hint) in (types.UnionType, typing.Union):
            hint = next(option for option in typing.get_args(hint) if option is not types.NoneType)
            optional += [name] * field.has_presence
        if read := _reader(field, hint):
            readers.append((name, read))
    get = operator.attrgetter(*names, "DESCRIPTOR", "DESCRIPTOR")  # of fewer than two names it would give no tuple
    complete = set() if hasattr(kind, "__post_init__") or not kind.__dataclass_params__.init else set(own)

    def read_message(message: Message, given: dict[str, Any]) -> Any:
        fields = dict(zip(names, get(message), strict=False))
        for name in optional:
            if not message.HasField(name):
                fields[name] = None
        for name, read in readers:
            if fields[name] is not None and name not in given:
                fields[name] = read(fields[name])
        fields.update(given)
        return _assemble(kind, fields) if fields.keys() == complete else kind(**fields)

    return read_message


def _reader(field: Any, hint: Any) -> _Convert | None:
    origin = typing.get_origin(hint) or hint
    if origin in (Mapping, dict):
        if dataclasses.is_dataclass(kind := typing.get_args(hint)[1]):
            return lambda entries: {key: from_message(entries[key], typing.cast(Any, kind)) for key in sorted(entries)}
        return lambda entries: dict(sorted(entries.items()))
    if origin in (tuple, Sequence):
        one = _reader(field, typing.get_args(hint)[0])
        return (lambda values: tuple(map(one, values[:]))) if one else lambda values: tuple(values[:])
    if origin is Spectrum:
        return spectrum_of
    if origin is Stack:
        return stack_of
    if dataclasses.is_dataclass(origin):
        return lambda message: _message_reader(field.message_type, hint)(message, {})
    if field.enum_type and issubclass(origin, StrEnum):
        return {number: hint(word) for number, word in _enum_words(field).items() if word in set(hint)}.__getitem__
    if origin is type(field.default_value):
        return None
    return origin if origin in (int, float, bool, str, bytes) or isinstance(origin, type(StrEnum)) else np.array


def _enum_words(field: Any) -> dict[int, str]:
    """Each value's name less the prefix that its zero value, PREFIX_UNSPECIFIED, shows."""
    prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
    return {value.number: value.name.removeprefix(prefix).lower() for value in field.enum_type.values}


def is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


MAX_STACK_SPECTRA = 65_536  # in one message; bounds the work that a message of very short spectra can ask for
PART_BYTES = MAX_MESSAGE_BYTES // 4  # leaves room for the axis, the shared text and the rest of a request
_SHORT, _LONG = MAX_NAME + 1, MAX_METADATA_TEXT + 1
_TEXT_OVERHEAD = 4  # bytes: a string's tag and length


def split_stack(stack: Stack, max_spectra: int = MAX_STACK_SPECTRA, max_bytes: int = PART_BYTES) -> Iterator[Stack]:
    """Consecutive views of a stack, each of at least one spectrum, whose own data fill at most `max_bytes`."""
    numbers = len(stack.axes) + len(stack.columns)
    sizes = np.full(len(stack), min(len(stack.x), MAX_POINTS + 1) * stack.Y.itemsize + 8 * numbers)
    for texts in (stack.names, *stack.columns.values()):
        if texts is not None and texts.dtype == object:  # a character takes at most 4 bytes
            sizes += 4 * np.fromiter(map(len, texts), np.int64, len(texts)).clip(max=_LONG) + _TEXT_OVERHEAD
    ends, start = np.cumsum(sizes), 0
    while start < len(stack):
        fitting = int(np.searchsorted(ends, ends[start] - sizes[start] + max_bytes, "right"))
        stop = max(start + 1, min(fitting, start + min(max_spectra, MAX_STACK_SPECTRA)))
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
    points, single = MAX_POINTS + 1, stack.Y.dtype == np.float32
    entries = itertools.islice(stack.metadata.items(), MAX_METADATA_ENTRIES + 1)
    columns = itertools.islice(stack.columns.items(), MAX_METADATA_ENTRIES + 1)
    return {
        "x": _array_bytes(stack.x[:points]),
        "y32" if single else "y64": _array_bytes(stack.Y[:, :points]),
        "positions": None if stack.positions is None else _array_bytes(stack.positions),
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
    x = _array_from(message.x, "<f8", 1, "x").ravel()
    if not len(x):
        raise InvalidInput("the Stack has no axis; give x as packed little-endian doubles")
    field = message.WhichOneof("y") or "y32"
    rows = _array_from(getattr(message, field), "<f4" if field == "y32" else "<f8", len(x), field)
    if len(rows) > MAX_STACK_SPECTRA:
        raise LimitExceeded(
            f"a Stack message may hold {MAX_STACK_SPECTRA:,} spectra, not {len(rows):,}; send it in parts"
        )
    places, axes = message.positions, tuple(message.axes)
    width = len(axes) or max(1, len(places) // (8 * max(1, len(rows))))
    return Stack(
        x,
        rows,
        _array_from(places, "<f8", width, "positions") if places or axes else None,
        message.unit or "cm-1",
        message.laser_nm if message.HasField("laser_nm") else None,
        message.instrument if message.HasField("instrument") else None,
        axes=axes,
        name=message.name if message.HasField("name") else None,
        names=list(message.names) or None,
        metadata=message.metadata,
        columns={
            column.key: list(column.texts) or _array_from(column.numbers, "<f8", 1, "numbers").ravel()
            for column in message.columns
        },
    )


def _column_fields(key: str, values: NDArray[Any]) -> dict[str, Any]:
    if values.dtype == object:
        return {"key": key[:_LONG], "texts": [text[:_LONG] for text in values]}
    return {"key": key[:_LONG], "numbers": _array_bytes(values)}


def _array_bytes(values: NDArray[Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()


def _array_from(data: bytes, kind: str, width: int, field: str) -> NDArray[Any]:
    size = np.dtype(kind).itemsize
    if len(data) % (size * width):
        raise InvalidInput(
            f"the Stack's {field} has {len(data):,} bytes; give whole rows of {width:,} little-endian floats, "
            f"each of {size} bytes"
        )
    return np.frombuffer(data, kind).reshape(-1, width)
