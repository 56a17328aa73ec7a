from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class UnmixRequest(_message.Message):
    __slots__ = ("spectrum", "method", "candidates", "region", "where", "min_spread", "min_coefficient", "factors")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    MIN_SPREAD_FIELD_NUMBER: _ClassVar[int]
    MIN_COEFFICIENT_FIELD_NUMBER: _ClassVar[int]
    FACTORS_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    method: str
    candidates: _containers.RepeatedScalarFieldContainer[str]
    region: _spectrum_pb2.Region
    where: _containers.ScalarMap[str, str]
    min_spread: float
    min_coefficient: float
    factors: int
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., method: _Optional[str] = ..., candidates: _Optional[_Iterable[str]] = ..., region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., where: _Optional[_Mapping[str, str]] = ..., min_spread: _Optional[float] = ..., min_coefficient: _Optional[float] = ..., factors: _Optional[int] = ...) -> None: ...

class MixtureComponent(_message.Message):
    __slots__ = ("name", "coefficient", "fraction", "reference_id", "shift", "curve")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENT_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    CURVE_FIELD_NUMBER: _ClassVar[int]
    name: str
    coefficient: float
    fraction: float
    reference_id: int
    shift: float
    curve: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., coefficient: _Optional[float] = ..., fraction: _Optional[float] = ..., reference_id: _Optional[int] = ..., shift: _Optional[float] = ..., curve: _Optional[_Iterable[float]] = ...) -> None: ...

class UnmixTrial(_message.Message):
    __slots__ = ("name", "reference_id", "coefficient", "distance", "difference", "carried")
    NAME_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENT_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    DIFFERENCE_FIELD_NUMBER: _ClassVar[int]
    CARRIED_FIELD_NUMBER: _ClassVar[int]
    name: str
    reference_id: int
    coefficient: float
    distance: float
    difference: float
    carried: float
    def __init__(self, name: _Optional[str] = ..., reference_id: _Optional[int] = ..., coefficient: _Optional[float] = ..., distance: _Optional[float] = ..., difference: _Optional[float] = ..., carried: _Optional[float] = ...) -> None: ...

class UnmixRound(_message.Message):
    __slots__ = ("trials", "stop")
    TRIALS_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    trials: _containers.RepeatedCompositeFieldContainer[UnmixTrial]
    stop: str
    def __init__(self, trials: _Optional[_Iterable[_Union[UnmixTrial, _Mapping]]] = ..., stop: _Optional[str] = ...) -> None: ...

class Unmixing(_message.Message):
    __slots__ = ("method", "components", "explained", "unexplained_bands", "warnings", "x", "measured", "fit", "residual", "rounds", "factors", "unknown_fraction", "resembles")
    METHOD_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    EXPLAINED_FIELD_NUMBER: _ClassVar[int]
    UNEXPLAINED_BANDS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    FIT_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    FACTORS_FIELD_NUMBER: _ClassVar[int]
    UNKNOWN_FRACTION_FIELD_NUMBER: _ClassVar[int]
    RESEMBLES_FIELD_NUMBER: _ClassVar[int]
    method: str
    components: _containers.RepeatedCompositeFieldContainer[MixtureComponent]
    explained: float
    unexplained_bands: _containers.RepeatedScalarFieldContainer[float]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    x: _containers.RepeatedScalarFieldContainer[float]
    measured: _containers.RepeatedScalarFieldContainer[float]
    fit: _containers.RepeatedScalarFieldContainer[float]
    residual: _containers.RepeatedScalarFieldContainer[float]
    rounds: _containers.RepeatedCompositeFieldContainer[UnmixRound]
    factors: int
    unknown_fraction: float
    resembles: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, method: _Optional[str] = ..., components: _Optional[_Iterable[_Union[MixtureComponent, _Mapping]]] = ..., explained: _Optional[float] = ..., unexplained_bands: _Optional[_Iterable[float]] = ..., warnings: _Optional[_Iterable[str]] = ..., x: _Optional[_Iterable[float]] = ..., measured: _Optional[_Iterable[float]] = ..., fit: _Optional[_Iterable[float]] = ..., residual: _Optional[_Iterable[float]] = ..., rounds: _Optional[_Iterable[_Union[UnmixRound, _Mapping]]] = ..., factors: _Optional[int] = ..., unknown_fraction: _Optional[float] = ..., resembles: _Optional[_Iterable[str]] = ...) -> None: ...
