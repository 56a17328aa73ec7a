from ramandb_proto.v1 import identity_pb2 as _identity_pb2
from ramandb_proto.v1 import identifier_pb2 as _identifier_pb2
from ramandb_proto.v1 import library_pb2 as _library_pb2
from ramandb_proto.v1 import log_pb2 as _log_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Fault(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FAULT_UNSPECIFIED: _ClassVar[Fault]
    FAULT_MISLABELLED: _ClassVar[Fault]
    FAULT_SYNONYM: _ClassVar[Fault]
    FAULT_POOR: _ClassVar[Fault]
FAULT_UNSPECIFIED: Fault
FAULT_MISLABELLED: Fault
FAULT_SYNONYM: Fault
FAULT_POOR: Fault

class RenameRequest(_message.Message):
    __slots__ = ("substance", "name", "reason")
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    substance: str
    name: str
    reason: str
    def __init__(self, substance: _Optional[str] = ..., name: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class AliasRequest(_message.Message):
    __slots__ = ("substance", "alias", "reason", "remove")
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    ALIAS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    substance: str
    alias: str
    reason: str
    remove: bool
    def __init__(self, substance: _Optional[str] = ..., alias: _Optional[str] = ..., reason: _Optional[str] = ..., remove: bool = ...) -> None: ...

class MergeRequest(_message.Message):
    __slots__ = ("substance", "into", "reason", "others")
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    INTO_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    OTHERS_FIELD_NUMBER: _ClassVar[int]
    substance: str
    into: str
    reason: str
    others: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, substance: _Optional[str] = ..., into: _Optional[str] = ..., reason: _Optional[str] = ..., others: _Optional[_Iterable[str]] = ...) -> None: ...

class GroupRequest(_message.Message):
    __slots__ = ("substances", "group", "reason")
    SUBSTANCES_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    substances: _containers.RepeatedScalarFieldContainer[str]
    group: str
    reason: str
    def __init__(self, substances: _Optional[_Iterable[str]] = ..., group: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class ReferenceChange(_message.Message):
    __slots__ = ("reference_id", "reason")
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    reference_id: int
    reason: str
    def __init__(self, reference_id: _Optional[int] = ..., reason: _Optional[str] = ...) -> None: ...

class EditReferencesRequest(_message.Message):
    __slots__ = ("reference_ids", "name", "metadata", "remove", "retired", "reason")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    REFERENCE_IDS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    reference_ids: _containers.RepeatedScalarFieldContainer[int]
    name: str
    metadata: _containers.ScalarMap[str, str]
    remove: _containers.RepeatedScalarFieldContainer[str]
    retired: bool
    reason: str
    def __init__(self, reference_ids: _Optional[_Iterable[int]] = ..., name: _Optional[str] = ..., metadata: _Optional[_Mapping[str, str]] = ..., remove: _Optional[_Iterable[str]] = ..., retired: bool = ..., reason: _Optional[str] = ...) -> None: ...

class Edited(_message.Message):
    __slots__ = ("references",)
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    references: int
    def __init__(self, references: _Optional[int] = ...) -> None: ...

class UndoRequest(_message.Message):
    __slots__ = ("positions", "only", "dry_run", "reason")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    ONLY_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    only: bool
    dry_run: bool
    reason: str
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., only: bool = ..., dry_run: bool = ..., reason: _Optional[str] = ...) -> None: ...

class Undone(_message.Message):
    __slots__ = ("changes", "events", "effect", "positions")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    EFFECT_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    changes: int
    events: _containers.RepeatedCompositeFieldContainer[_log_pb2.Event]
    effect: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, changes: _Optional[int] = ..., events: _Optional[_Iterable[_Union[_log_pb2.Event, _Mapping]]] = ..., effect: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ...) -> None: ...

class AuditRequest(_message.Message):
    __slots__ = ("where",)
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    WHERE_FIELD_NUMBER: _ClassVar[int]
    where: _containers.ScalarMap[str, str]
    def __init__(self, where: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Finding(_message.Message):
    __slots__ = ("fault", "name", "reference_id", "other", "reason", "remedy")
    FAULT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    OTHER_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REMEDY_FIELD_NUMBER: _ClassVar[int]
    fault: Fault
    name: str
    reference_id: int
    other: str
    reason: str
    remedy: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, fault: _Optional[_Union[Fault, str]] = ..., name: _Optional[str] = ..., reference_id: _Optional[int] = ..., other: _Optional[str] = ..., reason: _Optional[str] = ..., remedy: _Optional[_Iterable[str]] = ...) -> None: ...

class AuditProgress(_message.Message):
    __slots__ = ("done", "total", "findings")
    DONE_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    done: int
    total: int
    findings: _containers.RepeatedCompositeFieldContainer[Finding]
    def __init__(self, done: _Optional[int] = ..., total: _Optional[int] = ..., findings: _Optional[_Iterable[_Union[Finding, _Mapping]]] = ...) -> None: ...

class LabelRequest(_message.Message):
    __slots__ = ("position", "name", "reason")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    position: int
    name: str
    reason: str
    def __init__(self, position: _Optional[int] = ..., name: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class LabelManyRequest(_message.Message):
    __slots__ = ("positions", "name", "reason", "reference", "dry_run")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    name: str
    reason: str
    reference: bool
    dry_run: bool
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., name: _Optional[str] = ..., reason: _Optional[str] = ..., reference: bool = ..., dry_run: bool = ...) -> None: ...

class Labelled(_message.Message):
    __slots__ = ("position", "reference", "warning")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    WARNING_FIELD_NUMBER: _ClassVar[int]
    position: int
    reference: _library_pb2.Reference
    warning: str
    def __init__(self, position: _Optional[int] = ..., reference: _Optional[_Union[_library_pb2.Reference, _Mapping]] = ..., warning: _Optional[str] = ...) -> None: ...

class ReviewRequest(_message.Message):
    __slots__ = ("offset", "limit")
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    offset: int
    limit: int
    def __init__(self, offset: _Optional[int] = ..., limit: _Optional[int] = ...) -> None: ...

class ReviewItem(_message.Message):
    __slots__ = ("name", "times_seen", "reference_ids", "neighbours", "component", "merge_with", "split_off")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TIMES_SEEN_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_IDS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOURS_FIELD_NUMBER: _ClassVar[int]
    COMPONENT_FIELD_NUMBER: _ClassVar[int]
    MERGE_WITH_FIELD_NUMBER: _ClassVar[int]
    SPLIT_OFF_FIELD_NUMBER: _ClassVar[int]
    name: str
    times_seen: int
    reference_ids: _containers.RepeatedScalarFieldContainer[int]
    neighbours: _containers.RepeatedCompositeFieldContainer[_identifier_pb2.Hit]
    component: bool
    merge_with: _containers.RepeatedCompositeFieldContainer[_identifier_pb2.Hit]
    split_off: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., times_seen: _Optional[int] = ..., reference_ids: _Optional[_Iterable[int]] = ..., neighbours: _Optional[_Iterable[_Union[_identifier_pb2.Hit, _Mapping]]] = ..., component: bool = ..., merge_with: _Optional[_Iterable[_Union[_identifier_pb2.Hit, _Mapping]]] = ..., split_off: _Optional[_Iterable[int]] = ...) -> None: ...

class ReviewPage(_message.Message):
    __slots__ = ("items", "total")
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    items: _containers.RepeatedCompositeFieldContainer[ReviewItem]
    total: int
    def __init__(self, items: _Optional[_Iterable[_Union[ReviewItem, _Mapping]]] = ..., total: _Optional[int] = ...) -> None: ...

class HistoryRequest(_message.Message):
    __slots__ = ("substance",)
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    substance: str
    def __init__(self, substance: _Optional[str] = ...) -> None: ...

class GetSettingsRequest(_message.Message):
    __slots__ = ("substance",)
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    substance: str
    def __init__(self, substance: _Optional[str] = ...) -> None: ...

class ChangeSettingsRequest(_message.Message):
    __slots__ = ("changes", "reason", "substance")
    class ChangesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    changes: _containers.ScalarMap[str, str]
    reason: str
    substance: str
    def __init__(self, changes: _Optional[_Mapping[str, str]] = ..., reason: _Optional[str] = ..., substance: _Optional[str] = ...) -> None: ...

class Settings(_message.Message):
    __slots__ = ("thresholds", "retention", "drift_tolerance", "check", "judge", "code_distance", "tokens")
    class ThresholdsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    THRESHOLDS_FIELD_NUMBER: _ClassVar[int]
    RETENTION_FIELD_NUMBER: _ClassVar[int]
    DRIFT_TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    JUDGE_FIELD_NUMBER: _ClassVar[int]
    CODE_DISTANCE_FIELD_NUMBER: _ClassVar[int]
    TOKENS_FIELD_NUMBER: _ClassVar[int]
    thresholds: _containers.ScalarMap[str, float]
    retention: str
    drift_tolerance: float
    check: _identity_pb2.CheckLimits
    judge: str
    code_distance: float
    tokens: str
    def __init__(self, thresholds: _Optional[_Mapping[str, float]] = ..., retention: _Optional[str] = ..., drift_tolerance: _Optional[float] = ..., check: _Optional[_Union[_identity_pb2.CheckLimits, _Mapping]] = ..., judge: _Optional[str] = ..., code_distance: _Optional[float] = ..., tokens: _Optional[str] = ...) -> None: ...
