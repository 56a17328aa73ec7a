"""Convert between frozen dataclasses and the messages whose fields have the same names.

message field                 dataclass field
scalar                        int, float, bool or str
optional scalar, message      the same or None
enum (VERDICT_MATCHED)        StrEnum ("matched")
repeated                      tuple[T, ...] or Sequence[T]; for doubles also a NumPy array
map                           Mapping, sorted by key
Spectrum, Stack               Spectrum, Stack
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
from google.protobuf import wrappers_pb2
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from numpy.typing import NDArray

from ramandb_proto.protocol import MAX_MESSAGE_BYTES
from ramandb_proto.v1 import spectrum_pb2
from ramandb_spectra.core import Interval, InvalidInput, LimitExceeded, Spectrum, Stack
from ramandb_spectra.core.limits import MAX_METADATA_ENTRIES, MAX_METADATA_TEXT, MAX_NAME, MAX_POINTS

M = TypeVar("M", bound=Message)
T = TypeVar("T")
_Convert = Callable[[Any], Any]
MAX_STACK_SPECTRA = 65_536  # in one message; bounds the work that a message of very short spectra can ask for
PART_BYTES = MAX_MESSAGE_BYTES // 4  # leaves room for the axis, the shared text and the rest of a request
_TEXT_OVERHEAD = 4  # bytes: a string's tag and length
# What is past a limit is cut to just past it. The server then refuses those spectra, and not the whole stream.
_NAME_CUT, _TEXT_CUT, _POINTS_CUT = MAX_NAME + 1, MAX_METADATA_TEXT + 1, MAX_POINTS + 1


def to_message(value: Any, kind: type[M]) -> M:
    """The message for a dataclass or a mapping. What is None is left out, and an unknown field is an error."""
    try:
        fields = dict(value if isinstance(value, dict) else vars(value))
        curves = {at: fields.pop(key) for key, at in _curves(kind.DESCRIPTOR) if type(fields.get(key)) is np.ndarray}
        message = kind(**_message_writer(kind.DESCRIPTOR)(fields))
        for number, values in curves.items():  # as bytes, which is many times quicker than from a list
            message.MergeFromString(_field_head(number, values.size) + values.astype("<f8", copy=False).tobytes())
        return message
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"an argument of {kind.__name__} has the wrong type or size: {error}") from error


def from_message(message: Message, kind: type[T], **given: Any) -> T:
    """The dataclass for a message. `given` sets fields that the message lacks."""
    return _message_reader(message.DESCRIPTOR, typing.cast(Any, kind))(message, given)


def optional(message: Message, field: str, default: Any = None) -> Any:
    """The value of an optional field, or `default` if it is not set."""
    return getattr(message, field) if message.HasField(field) else default


def optional_region(message: Message) -> Interval | None:
    """The field `region` as (low, high), if it is set."""
    return None if (region := optional(message, "region")) is None else (region.low, region.high)


def sorted_map(entries: Mapping[str, T]) -> dict[str, T]:
    """A map field as a dict. Protobuf's own order differs from run to run, and would reach the log and the output."""
    return {key: entries[key] for key in sorted(entries)}


@functools.cache
def _curves(descriptor: Any) -> list[tuple[str, int]]:
    return [(at.name, at.number) for at in descriptor.fields if at.is_repeated and at.type == at.TYPE_DOUBLE]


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
        return {word: number for number, word in enum_words(field.enum_type).items()}.__getitem__
    if field.message_type is spectrum_pb2.Spectrum.DESCRIPTOR:
        return spectrum_message
    if field.message_type is spectrum_pb2.Stack.DESCRIPTOR:
        return _stack_fields
    if field.message_type:
        return lambda value: value if isinstance(value, Message) else _message_writer(field.message_type)(value)
    return bool if field.type == FieldDescriptor.TYPE_BOOL else None


@functools.cache
def _message_reader(descriptor: Any, kind: Any) -> Callable[[Message, dict[str, Any]], Any]:
    """Gives the dataclass for a message and the fields that are given. Most fields are taken as they are."""
    hints, own = typing.get_type_hints(kind), [field.name for field in dataclasses.fields(kind) if field.init]
    names, nullable, readers = [name for name in own if name in descriptor.fields_by_name], [], []
    for name in names:
        field, hint = descriptor.fields_by_name[name], _first_type(hints[name])
        if field.has_presence and hint is not hints[name]:
            nullable.append(name)
        if read := _reader(field, hint):
            readers.append((name, read))
    get = operator.attrgetter(*names, "DESCRIPTOR", "DESCRIPTOR")  # padded, so that it always gives a tuple
    complete = set() if hasattr(kind, "__post_init__") or not kind.__dataclass_params__.init else set(own)

    def read_message(message: Message, given: dict[str, Any]) -> Any:
        fields = dict(zip(names, get(message), strict=False))
        for name in nullable:
            if not message.HasField(name):
                fields[name] = None
        for name, read in readers:
            if fields[name] is not None and name not in given:
                fields[name] = read(fields[name])
        fields.update(given)
        if fields.keys() != complete:
            return kind(**fields)
        value = object.__new__(kind)  # quicker than the `__init__` of a frozen dataclass
        object.__setattr__(value, "__dict__", fields)
        return value

    return read_message


def _first_type(hint: Any) -> Any:
    """A union, such as `float | None`, is read as its first type."""
    return typing.get_args(hint)[0] if typing.get_origin(hint) in (types.UnionType, typing.Union) else hint


def _reader(field: Any, hint: Any) -> _Convert | None:
    origin = typing.get_origin(hint) or hint
    if origin in (Mapping, dict):
        if field.message_type.fields_by_name["value"].message_type:
            kind = _first_type(typing.get_args(hint)[1])
            return lambda entries: {key: from_message(entries[key], kind) for key in sorted(entries)}
        return sorted_map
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
        words = enum_words(field.enum_type)
        return {number: hint(word) for number, word in words.items() if word in set(hint)}.__getitem__
    if origin is type(field.default_value):
        return None
    return origin if origin in (int, float, bool, str, bytes) or isinstance(origin, type(StrEnum)) else np.array


@functools.cache
def enum_words(enum: Any) -> dict[int, str]:
    """Each value's name in lower case, less the prefix that its zero value, PREFIX_UNSPECIFIED, shows."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    return {value.number: value.name.removeprefix(prefix).lower() for value in enum.values}


def is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


def spectrum_message(spectrum: Spectrum) -> spectrum_pb2.Spectrum:
    if not isinstance(spectrum, Spectrum):
        raise InvalidInput(
            f"expected a Spectrum, got {type(spectrum).__name__}; "
            "build one with ramandb.Spectrum(x, y), or take one from the list that ramandb.read returns"
        )
    points = {"x": spectrum.x[:_POINTS_CUT], "y": spectrum.y[:_POINTS_CUT]}
    return to_message(_description_fields(spectrum) | points, spectrum_pb2.Spectrum)


def spectrum_of(message: spectrum_pb2.Spectrum) -> Spectrum:
    """x and y are read from the start of the serialized message, which is ten times quicker than value by value."""
    wire, start, columns = message.SerializeToString(), 0, []
    for number, values in enumerate((message.x, message.y), 1):
        head = _field_head(number, len(values))
        if not wire.startswith(head, start):
            return Spectrum(np.asarray(message.x), np.asarray(message.y), **_description_of(message))
        columns.append(np.frombuffer(wire, "<f8", len(values), start + len(head)))
        start += len(head) + columns[-1].nbytes
    return Spectrum(columns[0], columns[1], **_description_of(message))


@functools.lru_cache(256)
def _field_head(number: int, doubles: int) -> bytes:
    """The tag and the varint length that start a packed field of doubles."""
    varints = (wrappers_pb2.UInt64Value(value=each).SerializeToString()[1:] for each in (number << 3 | 2, 8 * doubles))
    return b"".join(each or b"\0" for each in varints)


def _description_fields(scans: Spectrum | Stack) -> dict[str, Any]:
    """The fields that the Spectrum and Stack messages share."""
    entries = itertools.islice(scans.metadata.items(), MAX_METADATA_ENTRIES + 1)
    return {
        "name": scans.name and scans.name[:_NAME_CUT],
        "unit": scans.unit[:_NAME_CUT],
        "laser_nm": scans.laser_nm,
        "instrument": scans.instrument and scans.instrument[:_NAME_CUT],
        "metadata": {key[:_TEXT_CUT]: text[:_TEXT_CUT] for key, text in entries},
    }


def _description_of(message: spectrum_pb2.Spectrum | spectrum_pb2.Stack) -> dict[str, Any]:
    fields = {name: optional(message, name) for name in ("name", "laser_nm", "instrument")}
    return fields | {"unit": message.unit or "cm-1", "metadata": sorted_map(message.metadata)}


def split_stack(stack: Stack, max_spectra: int = MAX_STACK_SPECTRA, max_bytes: int = PART_BYTES) -> Iterator[Stack]:
    """Consecutive views of a stack, each of at least one spectrum, whose own data fill at most `max_bytes`."""
    numbers = len(stack.axes) + len(stack.columns)
    sizes = np.full(len(stack), min(len(stack.x), _POINTS_CUT) * stack.Y.itemsize + 8 * numbers)
    for texts in (stack.names, *stack.columns.values()):
        if texts is not None and texts.dtype == object:  # a character takes at most 4 bytes
            sizes += 4 * np.fromiter(map(len, texts), np.int64, len(texts)).clip(max=_TEXT_CUT) + _TEXT_OVERHEAD
    ends, start = np.cumsum(sizes), 0
    while start < len(stack):
        fitting = int(np.searchsorted(ends, ends[start] - sizes[start] + max_bytes, "right"))
        stop = max(start + 1, min(fitting, start + min(max_spectra, MAX_STACK_SPECTRA)))
        yield stack[start:stop]
        start = stop


def stack_message(stack: Stack) -> spectrum_pb2.Stack:
    return spectrum_pb2.Stack(**_stack_fields(stack))


def _stack_fields(stack: Stack) -> dict[str, Any]:
    """For a stack that fits in one message. A request that is built from fields copies the intensities once less."""
    if not isinstance(stack, Stack):
        raise InvalidInput(f"expected a Stack, got {type(stack).__name__}; build one with ramandb.Stack(x, Y)")
    columns = itertools.islice(stack.columns.items(), MAX_METADATA_ENTRIES + 1)
    return _description_fields(stack) | {
        "x": _array_bytes(stack.x[:_POINTS_CUT]),
        "y32" if stack.Y.dtype == np.float32 else "y64": _array_bytes(stack.Y[:, :_POINTS_CUT]),
        "positions": None if stack.positions is None else _array_bytes(stack.positions),
        "axes": [key[:_TEXT_CUT] for key in stack.axes],
        "names": None if stack.names is None else [name[:_NAME_CUT] for name in stack.names],
        "columns": [_column_fields(key, values) for key, values in columns],
    }


def stack_of(message: spectrum_pb2.Stack) -> Stack:
    """The stack in a message. Its intensities are a view of the message's bytes."""
    x = _array_from(message.x, "<f8", 1, "x").ravel()
    if not len(x):
        raise InvalidInput("the Stack has no axis; give x as packed little-endian doubles")
    field = message.WhichOneof("y") or "y32"
    rows = _array_from(getattr(message, field), "<f4" if field == "y32" else "<f8", len(x), field)
    if len(rows) > MAX_STACK_SPECTRA:
        limit = f"a Stack message may hold {MAX_STACK_SPECTRA:,} spectra"
        raise LimitExceeded(f"{limit}, not {len(rows):,}; send it in parts")
    places, axes = message.positions, tuple(message.axes)
    width = len(axes) or max(1, len(places) // (8 * max(1, len(rows))))
    positions = _array_from(places, "<f8", width, "positions") if places or axes else None
    columns = {
        column.key: list(column.texts) or _array_from(column.numbers, "<f8", 1, "numbers").ravel()
        for column in message.columns
    }
    names = list(message.names) or None
    return Stack(x, rows, positions, axes=axes, names=names, columns=columns, **_description_of(message))


def _column_fields(key: str, values: NDArray[Any]) -> dict[str, Any]:
    if values.dtype == object:
        return {"key": key[:_TEXT_CUT], "texts": [text[:_TEXT_CUT] for text in values]}
    return {"key": key[:_TEXT_CUT], "numbers": _array_bytes(values)}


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
