from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class KnownAmounts(_message.Message):
    __slots__ = ("name", "unit", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class CalibrateAmountsRequest(_message.Message):
    __slots__ = ("name", "standards", "analytes", "groups", "region", "reason")
    NAME_FIELD_NUMBER: _ClassVar[int]
    STANDARDS_FIELD_NUMBER: _ClassVar[int]
    ANALYTES_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    name: str
    standards: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Stack]
    analytes: _containers.RepeatedCompositeFieldContainer[KnownAmounts]
    groups: _containers.RepeatedScalarFieldContainer[str]
    region: _spectrum_pb2.Region
    reason: str
    def __init__(self, name: _Optional[str] = ..., standards: _Optional[_Iterable[_Union[_spectrum_pb2.Stack, _Mapping]]] = ..., analytes: _Optional[_Iterable[_Union[KnownAmounts, _Mapping]]] = ..., groups: _Optional[_Iterable[str]] = ..., region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., reason: _Optional[str] = ...) -> None: ...

class AnalyteReport(_message.Message):
    __slots__ = ("name", "unit", "low", "high", "error", "explained", "detection_limit", "method", "factors", "known", "predicted")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    EXPLAINED_FIELD_NUMBER: _ClassVar[int]
    DETECTION_LIMIT_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    FACTORS_FIELD_NUMBER: _ClassVar[int]
    KNOWN_FIELD_NUMBER: _ClassVar[int]
    PREDICTED_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    low: float
    high: float
    error: float
    explained: float
    detection_limit: float
    method: str
    factors: int
    known: _containers.RepeatedScalarFieldContainer[float]
    predicted: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., low: _Optional[float] = ..., high: _Optional[float] = ..., error: _Optional[float] = ..., explained: _Optional[float] = ..., detection_limit: _Optional[float] = ..., method: _Optional[str] = ..., factors: _Optional[int] = ..., known: _Optional[_Iterable[float]] = ..., predicted: _Optional[_Iterable[float]] = ...) -> None: ...

class AmountModel(_message.Message):
    __slots__ = ("name", "id", "state", "time", "actor", "reason", "scans", "samples", "region", "analytes", "warnings", "standards")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SCANS_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    ANALYTES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    STANDARDS_FIELD_NUMBER: _ClassVar[int]
    name: str
    id: int
    state: str
    time: str
    actor: str
    reason: str
    scans: int
    samples: int
    region: _containers.RepeatedScalarFieldContainer[float]
    analytes: _containers.RepeatedCompositeFieldContainer[AnalyteReport]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    standards: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., id: _Optional[int] = ..., state: _Optional[str] = ..., time: _Optional[str] = ..., actor: _Optional[str] = ..., reason: _Optional[str] = ..., scans: _Optional[int] = ..., samples: _Optional[int] = ..., region: _Optional[_Iterable[float]] = ..., analytes: _Optional[_Iterable[_Union[AnalyteReport, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., standards: _Optional[_Iterable[str]] = ...) -> None: ...

class AmountModelRequest(_message.Message):
    __slots__ = ("model",)
    MODEL_FIELD_NUMBER: _ClassVar[int]
    model: str
    def __init__(self, model: _Optional[str] = ...) -> None: ...

class ListAmountModelsRequest(_message.Message):
    __slots__ = ("after", "limit")
    AFTER_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    after: int
    limit: int
    def __init__(self, after: _Optional[int] = ..., limit: _Optional[int] = ...) -> None: ...

class AmountModelList(_message.Message):
    __slots__ = ("models", "next_after")
    MODELS_FIELD_NUMBER: _ClassVar[int]
    NEXT_AFTER_FIELD_NUMBER: _ClassVar[int]
    models: _containers.RepeatedCompositeFieldContainer[AmountModel]
    next_after: int
    def __init__(self, models: _Optional[_Iterable[_Union[AmountModel, _Mapping]]] = ..., next_after: _Optional[int] = ...) -> None: ...

class RevokeAmountModelRequest(_message.Message):
    __slots__ = ("model", "reason")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    model: str
    reason: str
    def __init__(self, model: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class PredictAmountsRequest(_message.Message):
    __slots__ = ("spectrum", "model")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    model: str
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., model: _Optional[str] = ...) -> None: ...

class Amount(_message.Message):
    __slots__ = ("value", "error", "unit", "detected", "in_range")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    DETECTED_FIELD_NUMBER: _ClassVar[int]
    IN_RANGE_FIELD_NUMBER: _ClassVar[int]
    value: float
    error: float
    unit: str
    detected: bool
    in_range: bool
    def __init__(self, value: _Optional[float] = ..., error: _Optional[float] = ..., unit: _Optional[str] = ..., detected: bool = ..., in_range: bool = ...) -> None: ...

class PredictedAmounts(_message.Message):
    __slots__ = ("model", "model_id", "amounts", "outside", "reason", "distance", "warnings", "calibration")
    class AmountsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Amount
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Amount, _Mapping]] = ...) -> None: ...
    MODEL_FIELD_NUMBER: _ClassVar[int]
    MODEL_ID_FIELD_NUMBER: _ClassVar[int]
    AMOUNTS_FIELD_NUMBER: _ClassVar[int]
    OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    model: str
    model_id: int
    amounts: _containers.MessageMap[str, Amount]
    outside: bool
    reason: str
    distance: float
    warnings: _containers.RepeatedScalarFieldContainer[str]
    calibration: int
    def __init__(self, model: _Optional[str] = ..., model_id: _Optional[int] = ..., amounts: _Optional[_Mapping[str, Amount]] = ..., outside: bool = ..., reason: _Optional[str] = ..., distance: _Optional[float] = ..., warnings: _Optional[_Iterable[str]] = ..., calibration: _Optional[int] = ...) -> None: ...
