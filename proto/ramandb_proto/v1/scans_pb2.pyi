from ramandb_proto.v1 import amounts_pb2 as _amounts_pb2
from ramandb_proto.v1 import identifier_pb2 as _identifier_pb2
from ramandb_proto.v1 import identity_pb2 as _identity_pb2
from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ScanFilter(_message.Message):
    __slots__ = ("where", "instrument", "substance", "verdict", "check", "since", "until", "positions")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    WHERE_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    where: _containers.ScalarMap[str, str]
    instrument: str
    substance: str
    verdict: str
    check: str
    since: str
    until: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, where: _Optional[_Mapping[str, str]] = ..., instrument: _Optional[str] = ..., substance: _Optional[str] = ..., verdict: _Optional[str] = ..., check: _Optional[str] = ..., since: _Optional[str] = ..., until: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ...) -> None: ...

class FindScansRequest(_message.Message):
    __slots__ = ("filter", "like", "like_position", "metric", "offset", "limit", "newest_first", "with_positions")
    FILTER_FIELD_NUMBER: _ClassVar[int]
    LIKE_FIELD_NUMBER: _ClassVar[int]
    LIKE_POSITION_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    NEWEST_FIRST_FIELD_NUMBER: _ClassVar[int]
    WITH_POSITIONS_FIELD_NUMBER: _ClassVar[int]
    filter: ScanFilter
    like: _spectrum_pb2.Spectrum
    like_position: int
    metric: str
    offset: int
    limit: int
    newest_first: bool
    with_positions: bool
    def __init__(self, filter: _Optional[_Union[ScanFilter, _Mapping]] = ..., like: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., like_position: _Optional[int] = ..., metric: _Optional[str] = ..., offset: _Optional[int] = ..., limit: _Optional[int] = ..., newest_first: bool = ..., with_positions: bool = ...) -> None: ...

class FoundScans(_message.Message):
    __slots__ = ("indexed", "to_index", "scans", "total", "positions")
    INDEXED_FIELD_NUMBER: _ClassVar[int]
    TO_INDEX_FIELD_NUMBER: _ClassVar[int]
    SCANS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    indexed: int
    to_index: int
    scans: _containers.RepeatedCompositeFieldContainer[LoggedScan]
    total: int
    positions: bytes
    def __init__(self, indexed: _Optional[int] = ..., to_index: _Optional[int] = ..., scans: _Optional[_Iterable[_Union[LoggedScan, _Mapping]]] = ..., total: _Optional[int] = ..., positions: _Optional[bytes] = ...) -> None: ...

class Note(_message.Message):
    __slots__ = ("position", "time", "actor", "text", "changed")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    position: int
    time: str
    actor: str
    text: str
    changed: str
    def __init__(self, position: _Optional[int] = ..., time: _Optional[str] = ..., actor: _Optional[str] = ..., text: _Optional[str] = ..., changed: _Optional[str] = ...) -> None: ...

class LoggedScan(_message.Message):
    __slots__ = ("position", "time", "measured", "instrument", "label", "verdict", "name", "group", "labelled_by", "metadata", "notes", "then", "now", "check", "amounts", "similarity", "warnings")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    LABELLED_BY_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    THEN_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    AMOUNTS_FIELD_NUMBER: _ClassVar[int]
    SIMILARITY_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    position: int
    time: str
    measured: str
    instrument: str
    label: str
    verdict: _identifier_pb2.Verdict
    name: str
    group: str
    labelled_by: str
    metadata: _containers.ScalarMap[str, str]
    notes: _containers.RepeatedCompositeFieldContainer[Note]
    then: _identifier_pb2.Identification
    now: _identifier_pb2.Identification
    check: _identity_pb2.CheckResult
    amounts: _amounts_pb2.PredictedAmounts
    similarity: float
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, position: _Optional[int] = ..., time: _Optional[str] = ..., measured: _Optional[str] = ..., instrument: _Optional[str] = ..., label: _Optional[str] = ..., verdict: _Optional[_Union[_identifier_pb2.Verdict, str]] = ..., name: _Optional[str] = ..., group: _Optional[str] = ..., labelled_by: _Optional[str] = ..., metadata: _Optional[_Mapping[str, str]] = ..., notes: _Optional[_Iterable[_Union[Note, _Mapping]]] = ..., then: _Optional[_Union[_identifier_pb2.Identification, _Mapping]] = ..., now: _Optional[_Union[_identifier_pb2.Identification, _Mapping]] = ..., check: _Optional[_Union[_identity_pb2.CheckResult, _Mapping]] = ..., amounts: _Optional[_Union[_amounts_pb2.PredictedAmounts, _Mapping]] = ..., similarity: _Optional[float] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class ReadScansRequest(_message.Message):
    __slots__ = ("filter", "raw")
    FILTER_FIELD_NUMBER: _ClassVar[int]
    RAW_FIELD_NUMBER: _ClassVar[int]
    filter: ScanFilter
    raw: bool
    def __init__(self, filter: _Optional[_Union[ScanFilter, _Mapping]] = ..., raw: bool = ...) -> None: ...

class TraceScansRequest(_message.Message):
    __slots__ = ("filter", "of", "band")
    FILTER_FIELD_NUMBER: _ClassVar[int]
    OF_FIELD_NUMBER: _ClassVar[int]
    BAND_FIELD_NUMBER: _ClassVar[int]
    filter: ScanFilter
    of: str
    band: _spectrum_pb2.Region
    def __init__(self, filter: _Optional[_Union[ScanFilter, _Mapping]] = ..., of: _Optional[str] = ..., band: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ...) -> None: ...

class Trend(_message.Message):
    __slots__ = ("title", "positions", "times", "values", "instruments")
    TITLE_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENTS_FIELD_NUMBER: _ClassVar[int]
    title: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    times: _containers.RepeatedScalarFieldContainer[str]
    values: _containers.RepeatedScalarFieldContainer[float]
    instruments: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, title: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ..., times: _Optional[_Iterable[str]] = ..., values: _Optional[_Iterable[float]] = ..., instruments: _Optional[_Iterable[str]] = ...) -> None: ...

class AmendScansRequest(_message.Message):
    __slots__ = ("positions", "text", "metadata", "remove", "void", "key")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    VOID_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    text: str
    metadata: _containers.ScalarMap[str, str]
    remove: _containers.RepeatedScalarFieldContainer[str]
    void: bool
    key: str
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., text: _Optional[str] = ..., metadata: _Optional[_Mapping[str, str]] = ..., remove: _Optional[_Iterable[str]] = ..., void: bool = ..., key: _Optional[str] = ...) -> None: ...

class AmendedScans(_message.Message):
    __slots__ = ("scans",)
    SCANS_FIELD_NUMBER: _ClassVar[int]
    scans: int
    def __init__(self, scans: _Optional[int] = ...) -> None: ...

class ReidentifyProgress(_message.Message):
    __slots__ = ("done", "total", "changed")
    DONE_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    done: int
    total: int
    changed: int
    def __init__(self, done: _Optional[int] = ..., total: _Optional[int] = ..., changed: _Optional[int] = ...) -> None: ...

class ListQuestionsRequest(_message.Message):
    __slots__ = ("limit",)
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    limit: int
    def __init__(self, limit: _Optional[int] = ...) -> None: ...

class Question(_message.Message):
    __slots__ = ("position", "kind", "reason", "candidates", "settles", "provisional")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    SETTLES_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    position: int
    kind: str
    reason: str
    candidates: _containers.RepeatedCompositeFieldContainer[_identifier_pb2.Hit]
    settles: _containers.RepeatedScalarFieldContainer[int]
    provisional: str
    def __init__(self, position: _Optional[int] = ..., kind: _Optional[str] = ..., reason: _Optional[str] = ..., candidates: _Optional[_Iterable[_Union[_identifier_pb2.Hit, _Mapping]]] = ..., settles: _Optional[_Iterable[int]] = ..., provisional: _Optional[str] = ...) -> None: ...

class Questions(_message.Message):
    __slots__ = ("questions", "recent", "named_now", "named_then", "named_before", "waiting", "may_settle")
    QUESTIONS_FIELD_NUMBER: _ClassVar[int]
    RECENT_FIELD_NUMBER: _ClassVar[int]
    NAMED_NOW_FIELD_NUMBER: _ClassVar[int]
    NAMED_THEN_FIELD_NUMBER: _ClassVar[int]
    NAMED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    MAY_SETTLE_FIELD_NUMBER: _ClassVar[int]
    questions: _containers.RepeatedCompositeFieldContainer[Question]
    recent: int
    named_now: float
    named_then: float
    named_before: float
    waiting: int
    may_settle: int
    def __init__(self, questions: _Optional[_Iterable[_Union[Question, _Mapping]]] = ..., recent: _Optional[int] = ..., named_now: _Optional[float] = ..., named_then: _Optional[float] = ..., named_before: _Optional[float] = ..., waiting: _Optional[int] = ..., may_settle: _Optional[int] = ...) -> None: ...
