from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Spectrum(_message.Message):
    __slots__ = ("x", "y", "name", "unit", "laser_nm", "instrument", "metadata")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    LASER_NM_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    x: _containers.RepeatedScalarFieldContainer[float]
    y: _containers.RepeatedScalarFieldContainer[float]
    name: str
    unit: str
    laser_nm: float
    instrument: str
    metadata: _containers.ScalarMap[str, str]
    def __init__(self, x: _Optional[_Iterable[float]] = ..., y: _Optional[_Iterable[float]] = ..., name: _Optional[str] = ..., unit: _Optional[str] = ..., laser_nm: _Optional[float] = ..., instrument: _Optional[str] = ..., metadata: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Stack(_message.Message):
    __slots__ = ("x", "y32", "y64", "positions", "axes", "unit", "laser_nm", "instrument", "name", "names", "metadata", "columns")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    X_FIELD_NUMBER: _ClassVar[int]
    Y32_FIELD_NUMBER: _ClassVar[int]
    Y64_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    AXES_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    LASER_NM_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    x: bytes
    y32: bytes
    y64: bytes
    positions: bytes
    axes: _containers.RepeatedScalarFieldContainer[str]
    unit: str
    laser_nm: float
    instrument: str
    name: str
    names: _containers.RepeatedScalarFieldContainer[str]
    metadata: _containers.ScalarMap[str, str]
    columns: _containers.RepeatedCompositeFieldContainer[StackColumn]
    def __init__(self, x: _Optional[bytes] = ..., y32: _Optional[bytes] = ..., y64: _Optional[bytes] = ..., positions: _Optional[bytes] = ..., axes: _Optional[_Iterable[str]] = ..., unit: _Optional[str] = ..., laser_nm: _Optional[float] = ..., instrument: _Optional[str] = ..., name: _Optional[str] = ..., names: _Optional[_Iterable[str]] = ..., metadata: _Optional[_Mapping[str, str]] = ..., columns: _Optional[_Iterable[_Union[StackColumn, _Mapping]]] = ...) -> None: ...

class StackColumn(_message.Message):
    __slots__ = ("key", "numbers", "texts")
    KEY_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    TEXTS_FIELD_NUMBER: _ClassVar[int]
    key: str
    numbers: bytes
    texts: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, key: _Optional[str] = ..., numbers: _Optional[bytes] = ..., texts: _Optional[_Iterable[str]] = ...) -> None: ...

class Region(_message.Message):
    __slots__ = ("low", "high")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...
