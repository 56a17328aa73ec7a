from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CodeRequest(_message.Message):
    __slots__ = ("spectrum", "coder", "step", "as_indexed")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    CODER_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    AS_INDEXED_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    coder: str
    step: float
    as_indexed: bool
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., coder: _Optional[str] = ..., step: _Optional[float] = ..., as_indexed: bool = ...) -> None: ...

class DeltaCode(_message.Message):
    __slots__ = ("coder", "step", "bits", "mean_error", "max_error", "shifts", "signal", "staircase")
    CODER_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    MEAN_ERROR_FIELD_NUMBER: _ClassVar[int]
    MAX_ERROR_FIELD_NUMBER: _ClassVar[int]
    SHIFTS_FIELD_NUMBER: _ClassVar[int]
    SIGNAL_FIELD_NUMBER: _ClassVar[int]
    STAIRCASE_FIELD_NUMBER: _ClassVar[int]
    coder: str
    step: float
    bits: str
    mean_error: float
    max_error: float
    shifts: _containers.RepeatedScalarFieldContainer[float]
    signal: _containers.RepeatedScalarFieldContainer[float]
    staircase: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, coder: _Optional[str] = ..., step: _Optional[float] = ..., bits: _Optional[str] = ..., mean_error: _Optional[float] = ..., max_error: _Optional[float] = ..., shifts: _Optional[_Iterable[float]] = ..., signal: _Optional[_Iterable[float]] = ..., staircase: _Optional[_Iterable[float]] = ...) -> None: ...

class ClusterRequest(_message.Message):
    __slots__ = ("linkage", "metric", "band", "name", "where", "duplicate_score", "with_distances")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    LINKAGE_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    BAND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    DUPLICATE_SCORE_FIELD_NUMBER: _ClassVar[int]
    WITH_DISTANCES_FIELD_NUMBER: _ClassVar[int]
    linkage: str
    metric: str
    band: int
    name: str
    where: _containers.ScalarMap[str, str]
    duplicate_score: float
    with_distances: bool
    def __init__(self, linkage: _Optional[str] = ..., metric: _Optional[str] = ..., band: _Optional[int] = ..., name: _Optional[str] = ..., where: _Optional[_Mapping[str, str]] = ..., duplicate_score: _Optional[float] = ..., with_distances: bool = ...) -> None: ...

class ClusterMember(_message.Message):
    __slots__ = ("reference_id", "name")
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    reference_id: int
    name: str
    def __init__(self, reference_id: _Optional[int] = ..., name: _Optional[str] = ...) -> None: ...

class ClusterJoin(_message.Message):
    __slots__ = ("first", "second", "distance", "size")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    first: int
    second: int
    distance: float
    size: int
    def __init__(self, first: _Optional[int] = ..., second: _Optional[int] = ..., distance: _Optional[float] = ..., size: _Optional[int] = ...) -> None: ...

class DuplicatePair(_message.Message):
    __slots__ = ("first", "second", "score", "distance")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    first: ClusterMember
    second: ClusterMember
    score: float
    distance: float
    def __init__(self, first: _Optional[_Union[ClusterMember, _Mapping]] = ..., second: _Optional[_Union[ClusterMember, _Mapping]] = ..., score: _Optional[float] = ..., distance: _Optional[float] = ...) -> None: ...

class Clustering(_message.Message):
    __slots__ = ("linkage", "metric", "members", "joins", "duplicates", "distances")
    LINKAGE_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    JOINS_FIELD_NUMBER: _ClassVar[int]
    DUPLICATES_FIELD_NUMBER: _ClassVar[int]
    DISTANCES_FIELD_NUMBER: _ClassVar[int]
    linkage: str
    metric: str
    members: _containers.RepeatedCompositeFieldContainer[ClusterMember]
    joins: _containers.RepeatedCompositeFieldContainer[ClusterJoin]
    duplicates: _containers.RepeatedCompositeFieldContainer[DuplicatePair]
    distances: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, linkage: _Optional[str] = ..., metric: _Optional[str] = ..., members: _Optional[_Iterable[_Union[ClusterMember, _Mapping]]] = ..., joins: _Optional[_Iterable[_Union[ClusterJoin, _Mapping]]] = ..., duplicates: _Optional[_Iterable[_Union[DuplicatePair, _Mapping]]] = ..., distances: _Optional[_Iterable[float]] = ...) -> None: ...

class SearchBandsRequest(_message.Message):
    __slots__ = ("positions", "tolerance", "k", "where")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[float]
    tolerance: float
    k: int
    where: _containers.ScalarMap[str, str]
    def __init__(self, positions: _Optional[_Iterable[float]] = ..., tolerance: _Optional[float] = ..., k: _Optional[int] = ..., where: _Optional[_Mapping[str, str]] = ...) -> None: ...

class MatchedBand(_message.Message):
    __slots__ = ("position", "found", "height")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    FOUND_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    position: float
    found: float
    height: float
    def __init__(self, position: _Optional[float] = ..., found: _Optional[float] = ..., height: _Optional[float] = ...) -> None: ...

class BandHit(_message.Message):
    __slots__ = ("name", "score", "reference_id", "substance_id", "provisional", "matched", "missing", "unmeasured", "unlisted")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_ID_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    MATCHED_FIELD_NUMBER: _ClassVar[int]
    MISSING_FIELD_NUMBER: _ClassVar[int]
    UNMEASURED_FIELD_NUMBER: _ClassVar[int]
    UNLISTED_FIELD_NUMBER: _ClassVar[int]
    name: str
    score: float
    reference_id: int
    substance_id: int
    provisional: bool
    matched: _containers.RepeatedCompositeFieldContainer[MatchedBand]
    missing: _containers.RepeatedScalarFieldContainer[float]
    unmeasured: _containers.RepeatedScalarFieldContainer[float]
    unlisted: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., score: _Optional[float] = ..., reference_id: _Optional[int] = ..., substance_id: _Optional[int] = ..., provisional: bool = ..., matched: _Optional[_Iterable[_Union[MatchedBand, _Mapping]]] = ..., missing: _Optional[_Iterable[float]] = ..., unmeasured: _Optional[_Iterable[float]] = ..., unlisted: _Optional[_Iterable[float]] = ...) -> None: ...

class BandSearch(_message.Message):
    __slots__ = ("hits", "tolerance")
    HITS_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    hits: _containers.RepeatedCompositeFieldContainer[BandHit]
    tolerance: float
    def __init__(self, hits: _Optional[_Iterable[_Union[BandHit, _Mapping]]] = ..., tolerance: _Optional[float] = ...) -> None: ...
