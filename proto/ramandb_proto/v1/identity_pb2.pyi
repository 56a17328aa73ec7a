from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CheckRequest(_message.Message):
    __slots__ = ("spectrum", "expect", "container", "operator", "lot", "metadata", "key")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    EXPECT_FIELD_NUMBER: _ClassVar[int]
    CONTAINER_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    LOT_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    expect: str
    container: _containers.RepeatedScalarFieldContainer[str]
    operator: str
    lot: str
    metadata: _containers.ScalarMap[str, str]
    key: str
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., expect: _Optional[str] = ..., container: _Optional[_Iterable[str]] = ..., operator: _Optional[str] = ..., lot: _Optional[str] = ..., metadata: _Optional[_Mapping[str, str]] = ..., key: _Optional[str] = ...) -> None: ...

class CheckLimits(_message.Message):
    __slots__ = ("tolerance", "sensitivity", "shift", "container", "region")
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    SENSITIVITY_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    CONTAINER_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    tolerance: float
    sensitivity: float
    shift: float
    container: _containers.RepeatedScalarFieldContainer[str]
    region: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, tolerance: _Optional[float] = ..., sensitivity: _Optional[float] = ..., shift: _Optional[float] = ..., container: _Optional[_Iterable[str]] = ..., region: _Optional[_Iterable[float]] = ...) -> None: ...

class FoundSubstance(_message.Message):
    __slots__ = ("name", "fraction")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    name: str
    fraction: float
    def __init__(self, name: _Optional[str] = ..., fraction: _Optional[float] = ...) -> None: ...

class CheckResult(_message.Message):
    __slots__ = ("outcome", "reason", "expected", "passed", "limits", "found", "container", "deviation", "detectable", "compared", "foreign_bands", "reference_ids", "warnings", "library_position", "calibration", "operator", "lot", "position", "time", "x", "measured", "fit", "residual", "allowed", "version")
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    PASSED_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    FOUND_FIELD_NUMBER: _ClassVar[int]
    CONTAINER_FIELD_NUMBER: _ClassVar[int]
    DEVIATION_FIELD_NUMBER: _ClassVar[int]
    DETECTABLE_FIELD_NUMBER: _ClassVar[int]
    COMPARED_FIELD_NUMBER: _ClassVar[int]
    FOREIGN_BANDS_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_IDS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    LIBRARY_POSITION_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    LOT_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    FIT_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    outcome: str
    reason: str
    expected: str
    passed: bool
    limits: CheckLimits
    found: _containers.RepeatedCompositeFieldContainer[FoundSubstance]
    container: _containers.RepeatedCompositeFieldContainer[FoundSubstance]
    deviation: float
    detectable: float
    compared: _containers.RepeatedScalarFieldContainer[float]
    foreign_bands: _containers.RepeatedScalarFieldContainer[float]
    reference_ids: _containers.RepeatedScalarFieldContainer[int]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    library_position: int
    calibration: int
    operator: str
    lot: str
    position: int
    time: str
    x: _containers.RepeatedScalarFieldContainer[float]
    measured: _containers.RepeatedScalarFieldContainer[float]
    fit: _containers.RepeatedScalarFieldContainer[float]
    residual: _containers.RepeatedScalarFieldContainer[float]
    allowed: _containers.RepeatedScalarFieldContainer[float]
    version: str
    def __init__(self, outcome: _Optional[str] = ..., reason: _Optional[str] = ..., expected: _Optional[str] = ..., passed: bool = ..., limits: _Optional[_Union[CheckLimits, _Mapping]] = ..., found: _Optional[_Iterable[_Union[FoundSubstance, _Mapping]]] = ..., container: _Optional[_Iterable[_Union[FoundSubstance, _Mapping]]] = ..., deviation: _Optional[float] = ..., detectable: _Optional[float] = ..., compared: _Optional[_Iterable[float]] = ..., foreign_bands: _Optional[_Iterable[float]] = ..., reference_ids: _Optional[_Iterable[int]] = ..., warnings: _Optional[_Iterable[str]] = ..., library_position: _Optional[int] = ..., calibration: _Optional[int] = ..., operator: _Optional[str] = ..., lot: _Optional[str] = ..., position: _Optional[int] = ..., time: _Optional[str] = ..., x: _Optional[_Iterable[float]] = ..., measured: _Optional[_Iterable[float]] = ..., fit: _Optional[_Iterable[float]] = ..., residual: _Optional[_Iterable[float]] = ..., allowed: _Optional[_Iterable[float]] = ..., version: _Optional[str] = ...) -> None: ...

class EvaluateCheckRequest(_message.Message):
    __slots__ = ("substance", "by", "limit")
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    BY_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    substance: str
    by: str
    limit: int
    def __init__(self, substance: _Optional[str] = ..., by: _Optional[str] = ..., limit: _Optional[int] = ...) -> None: ...

class CheckTrial(_message.Message):
    __slots__ = ("name", "reference_id", "outcome", "reason", "deviation", "detectable")
    NAME_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    DEVIATION_FIELD_NUMBER: _ClassVar[int]
    DETECTABLE_FIELD_NUMBER: _ClassVar[int]
    name: str
    reference_id: int
    outcome: str
    reason: str
    deviation: float
    detectable: float
    def __init__(self, name: _Optional[str] = ..., reference_id: _Optional[int] = ..., outcome: _Optional[str] = ..., reason: _Optional[str] = ..., deviation: _Optional[float] = ..., detectable: _Optional[float] = ...) -> None: ...

class CheckEvaluation(_message.Message):
    __slots__ = ("substance", "limits", "passed", "own", "tried", "would_pass", "others")
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    PASSED_FIELD_NUMBER: _ClassVar[int]
    OWN_FIELD_NUMBER: _ClassVar[int]
    TRIED_FIELD_NUMBER: _ClassVar[int]
    WOULD_PASS_FIELD_NUMBER: _ClassVar[int]
    OTHERS_FIELD_NUMBER: _ClassVar[int]
    substance: str
    limits: CheckLimits
    passed: int
    own: _containers.RepeatedCompositeFieldContainer[CheckTrial]
    tried: int
    would_pass: _containers.RepeatedScalarFieldContainer[str]
    others: _containers.RepeatedCompositeFieldContainer[CheckTrial]
    def __init__(self, substance: _Optional[str] = ..., limits: _Optional[_Union[CheckLimits, _Mapping]] = ..., passed: _Optional[int] = ..., own: _Optional[_Iterable[_Union[CheckTrial, _Mapping]]] = ..., tried: _Optional[int] = ..., would_pass: _Optional[_Iterable[str]] = ..., others: _Optional[_Iterable[_Union[CheckTrial, _Mapping]]] = ...) -> None: ...
