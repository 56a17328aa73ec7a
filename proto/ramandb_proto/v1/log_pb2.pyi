from ramandb_proto.v1 import identifier_pb2 as _identifier_pb2
from ramandb_proto.v1 import library_pb2 as _library_pb2
from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReadLogRequest(_message.Message):
    __slots__ = ("after", "limit")
    AFTER_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    after: int
    limit: int
    def __init__(self, after: _Optional[int] = ..., limit: _Optional[int] = ...) -> None: ...

class FollowLogRequest(_message.Message):
    __slots__ = ("after",)
    AFTER_FIELD_NUMBER: _ClassVar[int]
    after: int
    def __init__(self, after: _Optional[int] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("position", "type", "version", "time", "actor", "summary", "details_json", "hash", "observation")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    DETAILS_JSON_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    position: int
    type: str
    version: int
    time: str
    actor: str
    summary: str
    details_json: str
    hash: str
    observation: _identifier_pb2.Observation
    def __init__(self, position: _Optional[int] = ..., type: _Optional[str] = ..., version: _Optional[int] = ..., time: _Optional[str] = ..., actor: _Optional[str] = ..., summary: _Optional[str] = ..., details_json: _Optional[str] = ..., hash: _Optional[str] = ..., observation: _Optional[_Union[_identifier_pb2.Observation, _Mapping]] = ...) -> None: ...

class EventPage(_message.Message):
    __slots__ = ("events",)
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[Event]
    def __init__(self, events: _Optional[_Iterable[_Union[Event, _Mapping]]] = ...) -> None: ...

class GetLoggedSpectrumRequest(_message.Message):
    __slots__ = ("position", "calibrated")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    position: int
    calibrated: bool
    def __init__(self, position: _Optional[int] = ..., calibrated: bool = ...) -> None: ...

class ReplayRequest(_message.Message):
    __slots__ = ("coder", "coder_step", "grid_start", "grid_step", "grid_points", "coded")
    CODER_FIELD_NUMBER: _ClassVar[int]
    CODER_STEP_FIELD_NUMBER: _ClassVar[int]
    GRID_START_FIELD_NUMBER: _ClassVar[int]
    GRID_STEP_FIELD_NUMBER: _ClassVar[int]
    GRID_POINTS_FIELD_NUMBER: _ClassVar[int]
    CODED_FIELD_NUMBER: _ClassVar[int]
    coder: str
    coder_step: float
    grid_start: float
    grid_step: float
    grid_points: int
    coded: str
    def __init__(self, coder: _Optional[str] = ..., coder_step: _Optional[float] = ..., grid_start: _Optional[float] = ..., grid_step: _Optional[float] = ..., grid_points: _Optional[int] = ..., coded: _Optional[str] = ...) -> None: ...

class ReplayProgress(_message.Message):
    __slots__ = ("stage", "done", "total", "result")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    stage: str
    done: int
    total: int
    result: Replayed
    def __init__(self, stage: _Optional[str] = ..., done: _Optional[int] = ..., total: _Optional[int] = ..., result: _Optional[_Union[Replayed, _Mapping]] = ...) -> None: ...

class Replayed(_message.Message):
    __slots__ = ("status", "live_digest", "uncoded")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    LIVE_DIGEST_FIELD_NUMBER: _ClassVar[int]
    UNCODED_FIELD_NUMBER: _ClassVar[int]
    status: _library_pb2.Status
    live_digest: str
    uncoded: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, status: _Optional[_Union[_library_pb2.Status, _Mapping]] = ..., live_digest: _Optional[str] = ..., uncoded: _Optional[_Iterable[int]] = ...) -> None: ...

class EraseRequest(_message.Message):
    __slots__ = ("positions", "reference_ids", "reason", "dry_run")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_IDS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    reference_ids: _containers.RepeatedScalarFieldContainer[int]
    reason: str
    dry_run: bool
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., reference_ids: _Optional[_Iterable[int]] = ..., reason: _Optional[str] = ..., dry_run: bool = ...) -> None: ...

class PruneRequest(_message.Message):
    __slots__ = ("older_than_days", "reason", "dry_run")
    OLDER_THAN_DAYS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    older_than_days: float
    reason: str
    dry_run: bool
    def __init__(self, older_than_days: _Optional[float] = ..., reason: _Optional[str] = ..., dry_run: bool = ...) -> None: ...

class Erased(_message.Message):
    __slots__ = ("scans", "reference_ids", "copies", "freed_bytes", "calibrations")
    SCANS_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_IDS_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    FREED_BYTES_FIELD_NUMBER: _ClassVar[int]
    CALIBRATIONS_FIELD_NUMBER: _ClassVar[int]
    scans: int
    reference_ids: _containers.RepeatedScalarFieldContainer[int]
    copies: _containers.RepeatedScalarFieldContainer[int]
    freed_bytes: int
    calibrations: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, scans: _Optional[int] = ..., reference_ids: _Optional[_Iterable[int]] = ..., copies: _Optional[_Iterable[int]] = ..., freed_bytes: _Optional[int] = ..., calibrations: _Optional[_Iterable[int]] = ...) -> None: ...
