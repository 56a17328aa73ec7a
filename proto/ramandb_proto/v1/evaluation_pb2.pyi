from ramandb_proto.v1 import identifier_pb2 as _identifier_pb2
from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class EvaluateLibraryRequest(_message.Message):
    __slots__ = ("by", "limit")
    BY_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    by: str
    limit: int
    def __init__(self, by: _Optional[str] = ..., limit: _Optional[int] = ...) -> None: ...

class EvaluateScanRequest(_message.Message):
    __slots__ = ("spectrum",)
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ...) -> None: ...

class Trial(_message.Message):
    __slots__ = ("label", "held", "verdict", "reason", "answer", "score", "rank", "pearson_rank", "reference_id", "total", "probability", "candidates", "specimen", "runner_up", "log_odds")
    LABEL_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    PEARSON_RANK_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    SPECIMEN_FIELD_NUMBER: _ClassVar[int]
    RUNNER_UP_FIELD_NUMBER: _ClassVar[int]
    LOG_ODDS_FIELD_NUMBER: _ClassVar[int]
    label: str
    held: bool
    verdict: _identifier_pb2.Verdict
    reason: str
    answer: str
    score: float
    rank: int
    pearson_rank: int
    reference_id: int
    total: int
    probability: float
    candidates: _containers.RepeatedScalarFieldContainer[str]
    specimen: str
    runner_up: str
    log_odds: float
    def __init__(self, label: _Optional[str] = ..., held: bool = ..., verdict: _Optional[_Union[_identifier_pb2.Verdict, str]] = ..., reason: _Optional[str] = ..., answer: _Optional[str] = ..., score: _Optional[float] = ..., rank: _Optional[int] = ..., pearson_rank: _Optional[int] = ..., reference_id: _Optional[int] = ..., total: _Optional[int] = ..., probability: _Optional[float] = ..., candidates: _Optional[_Iterable[str]] = ..., specimen: _Optional[str] = ..., runner_up: _Optional[str] = ..., log_odds: _Optional[float] = ...) -> None: ...

class ContrastRequest(_message.Message):
    __slots__ = ("first", "second")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    first: str
    second: str
    def __init__(self, first: _Optional[str] = ..., second: _Optional[str] = ...) -> None: ...

class Contrast(_message.Message):
    __slots__ = ("first", "second", "bands", "x", "first_mean", "second_mean")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    FIRST_MEAN_FIELD_NUMBER: _ClassVar[int]
    SECOND_MEAN_FIELD_NUMBER: _ClassVar[int]
    first: str
    second: str
    bands: _containers.RepeatedScalarFieldContainer[float]
    x: _containers.RepeatedScalarFieldContainer[float]
    first_mean: _containers.RepeatedScalarFieldContainer[float]
    second_mean: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, first: _Optional[str] = ..., second: _Optional[str] = ..., bands: _Optional[_Iterable[float]] = ..., x: _Optional[_Iterable[float]] = ..., first_mean: _Optional[_Iterable[float]] = ..., second_mean: _Optional[_Iterable[float]] = ...) -> None: ...
