"""The answers for a block of scans as columns. The matcher gives them so, and a stack's answers travel so.

Columns are a dict with the fields of identifier.proto's `AnswerColumns`. Objects are made from them only where somebody
reads them. Each field of a dataclass comes from the column of its name, so a new field needs no code here:

dataclass field               column
scalar or StrEnum             a list; or for a scalar, one value for all the scans
scalar or None                a list, with NaN for None if it is a float, and otherwise 0 or ""
dataclass or None             its own columns, nested or named FIELD_PART; the first has NaN for None
tuple[T, ...]                 `counts`, beside the columns of all the items: one column if they are scalars
"""

import dataclasses
import functools
import itertools
import math
import typing
from collections import deque
from collections.abc import Callable, Iterable
from enum import EnumType
from types import NoneType
from typing import Any, TypeVar

from google.protobuf.message import Message

from ramandb_proto.convert import enum_words
from ramandb_proto.values.identifier import Identification

T = TypeVar("T")
Columns = dict[str, Any]
_Reader = Callable[[Columns], Iterable[Any]]  # gives one field's value for each object


def columns_of(message: Message) -> Columns:
    """The columns in an `AnswerColumns` message. `to_message` is the way back."""
    columns: Columns = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type:
            columns[field.name] = columns_of(value)
        elif field.enum_type:
            columns[field.name] = list(map(enum_words(field.enum_type).__getitem__, value))
        else:
            columns[field.name] = value[:] if field.is_repeated else value
    return columns


def identifications_of(columns: Columns) -> list[Identification]:
    return _objects_of(Identification, columns, len(columns["verdict"]))


def tuples_of(kind: type[T], columns: Columns) -> list[tuple[T, ...]]:
    """Each scan's items, such as its hits or its bands."""
    counts = columns["counts"]
    if dataclasses.is_dataclass(kind):
        items = tuple(_objects_of(kind, columns, sum(counts)))
    else:
        (items,) = (tuple(column) for name, column in columns.items() if name != "counts")
    return [items[start:end] for start, end in itertools.pairwise(itertools.accumulate(counts, initial=0))]


def _objects_of(kind: Any, columns: Columns, count: int) -> list[Any]:
    """Frozen dataclasses, filled a column at a time, so that the loop over the objects runs in C."""
    objects = list(map(object.__new__, itertools.repeat(kind, count)))
    for name, read in _column_readers(kind).items():
        deque(map(object.__setattr__, objects, itertools.repeat(name), read(columns)), maxlen=0)
    return objects


@functools.cache
def _column_readers(kind: Any) -> dict[str, _Reader]:
    hints = typing.get_type_hints(kind)
    return {field.name: _column_reader(field.name, hints[field.name]) for field in dataclasses.fields(kind)}


def _column_reader(name: str, hint: Any) -> _Reader:
    item, *others = typing.get_args(hint) or [hint]

    def optional_objects(columns: Columns) -> list[Any]:
        names = list(_column_readers(item))
        parts = columns.get(name) or {part: columns[f"{name}_{part}"] for part in names}
        first = parts[names[0]]
        pairs = zip(first, _objects_of(item, parts, len(first)), strict=True)
        return [None if math.isnan(value) else each for value, each in pairs]

    if typing.get_origin(hint) is tuple:
        return lambda columns: tuples_of(item, columns[name])
    if dataclasses.is_dataclass(item):
        return optional_objects
    if NoneType in others and item is float:
        return lambda columns: [None if math.isnan(value) else value for value in columns[name]]
    if NoneType in others:
        return lambda columns: [item(value) if value else None for value in columns[name]]
    if isinstance(item, EnumType):
        return lambda columns: map(item, columns[name])
    return lambda columns: columns[name] if isinstance(columns[name], list) else itertools.repeat(columns[name])
