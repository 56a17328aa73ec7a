from ramandb_proto.v1 import amounts_pb2 as _amounts_pb2
from ramandb_proto.v1 import identity_pb2 as _identity_pb2
from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Verdict(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    VERDICT_UNSPECIFIED: _ClassVar[Verdict]
    VERDICT_MATCHED: _ClassVar[Verdict]
    VERDICT_AMBIGUOUS: _ClassVar[Verdict]
    VERDICT_UNKNOWN: _ClassVar[Verdict]
    VERDICT_REJECTED: _ClassVar[Verdict]
VERDICT_UNSPECIFIED: Verdict
VERDICT_MATCHED: Verdict
VERDICT_AMBIGUOUS: Verdict
VERDICT_UNKNOWN: Verdict
VERDICT_REJECTED: Verdict

class IdentifyRequest(_message.Message):
    __slots__ = ("spectrum", "k", "metric", "regions", "excluded", "where", "as_of", "band", "brief")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    AS_OF_FIELD_NUMBER: _ClassVar[int]
    BAND_FIELD_NUMBER: _ClassVar[int]
    BRIEF_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    k: int
    metric: str
    regions: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    excluded: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    where: _containers.ScalarMap[str, str]
    as_of: int
    band: int
    brief: bool
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., k: _Optional[int] = ..., metric: _Optional[str] = ..., regions: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ..., excluded: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ..., where: _Optional[_Mapping[str, str]] = ..., as_of: _Optional[int] = ..., band: _Optional[int] = ..., brief: bool = ...) -> None: ...

class IdentifyStackRequest(_message.Message):
    __slots__ = ("stack", "k", "regions", "excluded", "where", "as_of", "brief")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    STACK_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    AS_OF_FIELD_NUMBER: _ClassVar[int]
    BRIEF_FIELD_NUMBER: _ClassVar[int]
    stack: _spectrum_pb2.Stack
    k: int
    regions: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    excluded: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    where: _containers.ScalarMap[str, str]
    as_of: int
    brief: bool
    def __init__(self, stack: _Optional[_Union[_spectrum_pb2.Stack, _Mapping]] = ..., k: _Optional[int] = ..., regions: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ..., excluded: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ..., where: _Optional[_Mapping[str, str]] = ..., as_of: _Optional[int] = ..., brief: bool = ...) -> None: ...

class Hit(_message.Message):
    __slots__ = ("name", "score", "reference_id", "substance_id", "provisional", "probability")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_ID_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    name: str
    score: float
    reference_id: int
    substance_id: int
    provisional: bool
    probability: float
    def __init__(self, name: _Optional[str] = ..., score: _Optional[float] = ..., reference_id: _Optional[int] = ..., substance_id: _Optional[int] = ..., provisional: bool = ..., probability: _Optional[float] = ...) -> None: ...

class Quality(_message.Message):
    __slots__ = ("signal_to_noise", "saturated", "spikes", "problem")
    SIGNAL_TO_NOISE_FIELD_NUMBER: _ClassVar[int]
    SATURATED_FIELD_NUMBER: _ClassVar[int]
    SPIKES_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    signal_to_noise: float
    saturated: float
    spikes: int
    problem: str
    def __init__(self, signal_to_noise: _Optional[float] = ..., saturated: _Optional[float] = ..., spikes: _Optional[int] = ..., problem: _Optional[str] = ...) -> None: ...

class BlendPart(_message.Message):
    __slots__ = ("name", "fraction")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    name: str
    fraction: float
    def __init__(self, name: _Optional[str] = ..., fraction: _Optional[float] = ...) -> None: ...

class Identification(_message.Message):
    __slots__ = ("verdict", "reason", "hits", "lead", "compared", "quality", "agreeing_bands", "unexplained_bands", "components", "library_position", "calibration", "candidates", "group")
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    LEAD_FIELD_NUMBER: _ClassVar[int]
    COMPARED_FIELD_NUMBER: _ClassVar[int]
    QUALITY_FIELD_NUMBER: _ClassVar[int]
    AGREEING_BANDS_FIELD_NUMBER: _ClassVar[int]
    UNEXPLAINED_BANDS_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    LIBRARY_POSITION_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    verdict: Verdict
    reason: str
    hits: _containers.RepeatedCompositeFieldContainer[Hit]
    lead: float
    compared: _spectrum_pb2.Region
    quality: Quality
    agreeing_bands: _containers.RepeatedScalarFieldContainer[float]
    unexplained_bands: _containers.RepeatedScalarFieldContainer[float]
    components: _containers.RepeatedCompositeFieldContainer[BlendPart]
    library_position: int
    calibration: int
    candidates: _containers.RepeatedCompositeFieldContainer[Hit]
    group: str
    def __init__(self, verdict: _Optional[_Union[Verdict, str]] = ..., reason: _Optional[str] = ..., hits: _Optional[_Iterable[_Union[Hit, _Mapping]]] = ..., lead: _Optional[float] = ..., compared: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., quality: _Optional[_Union[Quality, _Mapping]] = ..., agreeing_bands: _Optional[_Iterable[float]] = ..., unexplained_bands: _Optional[_Iterable[float]] = ..., components: _Optional[_Iterable[_Union[BlendPart, _Mapping]]] = ..., library_position: _Optional[int] = ..., calibration: _Optional[int] = ..., candidates: _Optional[_Iterable[_Union[Hit, _Mapping]]] = ..., group: _Optional[str] = ...) -> None: ...

class AnswerColumns(_message.Message):
    __slots__ = ("verdict", "reason", "hits", "lead", "compared_low", "compared_high", "quality", "agreeing_bands", "unexplained_bands", "components", "library_position", "calibration", "candidates", "group")
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    LEAD_FIELD_NUMBER: _ClassVar[int]
    COMPARED_LOW_FIELD_NUMBER: _ClassVar[int]
    COMPARED_HIGH_FIELD_NUMBER: _ClassVar[int]
    QUALITY_FIELD_NUMBER: _ClassVar[int]
    AGREEING_BANDS_FIELD_NUMBER: _ClassVar[int]
    UNEXPLAINED_BANDS_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    LIBRARY_POSITION_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    verdict: _containers.RepeatedScalarFieldContainer[Verdict]
    reason: _containers.RepeatedScalarFieldContainer[str]
    hits: HitColumns
    lead: _containers.RepeatedScalarFieldContainer[float]
    compared_low: _containers.RepeatedScalarFieldContainer[float]
    compared_high: _containers.RepeatedScalarFieldContainer[float]
    quality: QualityColumns
    agreeing_bands: BandColumns
    unexplained_bands: BandColumns
    components: BlendColumns
    library_position: int
    calibration: _containers.RepeatedScalarFieldContainer[int]
    candidates: HitColumns
    group: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, verdict: _Optional[_Iterable[_Union[Verdict, str]]] = ..., reason: _Optional[_Iterable[str]] = ..., hits: _Optional[_Union[HitColumns, _Mapping]] = ..., lead: _Optional[_Iterable[float]] = ..., compared_low: _Optional[_Iterable[float]] = ..., compared_high: _Optional[_Iterable[float]] = ..., quality: _Optional[_Union[QualityColumns, _Mapping]] = ..., agreeing_bands: _Optional[_Union[BandColumns, _Mapping]] = ..., unexplained_bands: _Optional[_Union[BandColumns, _Mapping]] = ..., components: _Optional[_Union[BlendColumns, _Mapping]] = ..., library_position: _Optional[int] = ..., calibration: _Optional[_Iterable[int]] = ..., candidates: _Optional[_Union[HitColumns, _Mapping]] = ..., group: _Optional[_Iterable[str]] = ...) -> None: ...

class HitColumns(_message.Message):
    __slots__ = ("counts", "name", "score", "reference_id", "substance_id", "provisional", "probability")
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_ID_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    counts: _containers.RepeatedScalarFieldContainer[int]
    name: _containers.RepeatedScalarFieldContainer[str]
    score: _containers.RepeatedScalarFieldContainer[float]
    reference_id: _containers.RepeatedScalarFieldContainer[int]
    substance_id: _containers.RepeatedScalarFieldContainer[int]
    provisional: _containers.RepeatedScalarFieldContainer[bool]
    probability: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, counts: _Optional[_Iterable[int]] = ..., name: _Optional[_Iterable[str]] = ..., score: _Optional[_Iterable[float]] = ..., reference_id: _Optional[_Iterable[int]] = ..., substance_id: _Optional[_Iterable[int]] = ..., provisional: _Optional[_Iterable[bool]] = ..., probability: _Optional[_Iterable[float]] = ...) -> None: ...

class QualityColumns(_message.Message):
    __slots__ = ("signal_to_noise", "saturated", "spikes", "problem")
    SIGNAL_TO_NOISE_FIELD_NUMBER: _ClassVar[int]
    SATURATED_FIELD_NUMBER: _ClassVar[int]
    SPIKES_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    signal_to_noise: _containers.RepeatedScalarFieldContainer[float]
    saturated: _containers.RepeatedScalarFieldContainer[float]
    spikes: _containers.RepeatedScalarFieldContainer[int]
    problem: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, signal_to_noise: _Optional[_Iterable[float]] = ..., saturated: _Optional[_Iterable[float]] = ..., spikes: _Optional[_Iterable[int]] = ..., problem: _Optional[_Iterable[str]] = ...) -> None: ...

class BandColumns(_message.Message):
    __slots__ = ("counts", "position")
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    counts: _containers.RepeatedScalarFieldContainer[int]
    position: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, counts: _Optional[_Iterable[int]] = ..., position: _Optional[_Iterable[float]] = ...) -> None: ...

class BlendColumns(_message.Message):
    __slots__ = ("counts", "name", "fraction")
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    counts: _containers.RepeatedScalarFieldContainer[int]
    name: _containers.RepeatedScalarFieldContainer[str]
    fraction: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, counts: _Optional[_Iterable[int]] = ..., name: _Optional[_Iterable[str]] = ..., fraction: _Optional[_Iterable[float]] = ...) -> None: ...

class Scan(_message.Message):
    __slots__ = ("spectrum", "key", "enrol", "k", "expect", "model", "former_key")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    ENROL_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    EXPECT_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    FORMER_KEY_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    key: str
    enrol: bool
    k: int
    expect: str
    model: str
    former_key: str
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., key: _Optional[str] = ..., enrol: bool = ..., k: _Optional[int] = ..., expect: _Optional[str] = ..., model: _Optional[str] = ..., former_key: _Optional[str] = ...) -> None: ...

class Observation(_message.Message):
    __slots__ = ("identification", "position", "enrolled", "reference_id", "name", "instrument", "time", "repeated", "shift", "warnings", "label", "check", "amounts")
    IDENTIFICATION_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    ENROLLED_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    REPEATED_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    AMOUNTS_FIELD_NUMBER: _ClassVar[int]
    identification: Identification
    position: int
    enrolled: bool
    reference_id: int
    name: str
    instrument: str
    time: str
    repeated: bool
    shift: float
    warnings: _containers.RepeatedScalarFieldContainer[str]
    label: str
    check: _identity_pb2.CheckResult
    amounts: _amounts_pb2.PredictedAmounts
    def __init__(self, identification: _Optional[_Union[Identification, _Mapping]] = ..., position: _Optional[int] = ..., enrolled: bool = ..., reference_id: _Optional[int] = ..., name: _Optional[str] = ..., instrument: _Optional[str] = ..., time: _Optional[str] = ..., repeated: bool = ..., shift: _Optional[float] = ..., warnings: _Optional[_Iterable[str]] = ..., label: _Optional[str] = ..., check: _Optional[_Union[_identity_pb2.CheckResult, _Mapping]] = ..., amounts: _Optional[_Union[_amounts_pb2.PredictedAmounts, _Mapping]] = ...) -> None: ...

class ScanBlock(_message.Message):
    __slots__ = ("scans",)
    SCANS_FIELD_NUMBER: _ClassVar[int]
    scans: _containers.RepeatedCompositeFieldContainer[Scan]
    def __init__(self, scans: _Optional[_Iterable[_Union[Scan, _Mapping]]] = ...) -> None: ...

class ObservationBlock(_message.Message):
    __slots__ = ("observations",)
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    observations: _containers.RepeatedCompositeFieldContainer[Observation]
    def __init__(self, observations: _Optional[_Iterable[_Union[Observation, _Mapping]]] = ...) -> None: ...
