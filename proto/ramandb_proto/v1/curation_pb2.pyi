from ramandb_proto.v1 import identifier_pb2 as _identifier_pb2
from ramandb_proto.v1 import library_pb2 as _library_pb2
from ramandb_proto.v1 import log_pb2 as _log_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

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
    __slots__ = ("substance", "into", "reason")
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    INTO_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    substance: str
    into: str
    reason: str
    def __init__(self, substance: _Optional[str] = ..., into: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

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

class LabelRequest(_message.Message):
    __slots__ = ("position", "name", "reason")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    position: int
    name: str
    reason: str
    def __init__(self, position: _Optional[int] = ..., name: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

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
    __slots__ = ()
    def __init__(self) -> None: ...

class ChangeSettingsRequest(_message.Message):
    __slots__ = ("changes", "reason")
    class ChangesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    changes: _containers.ScalarMap[str, str]
    reason: str
    def __init__(self, changes: _Optional[_Mapping[str, str]] = ..., reason: _Optional[str] = ...) -> None: ...

class Settings(_message.Message):
    __slots__ = ("thresholds", "retention", "drift_tolerance")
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
    thresholds: _containers.ScalarMap[str, float]
    retention: str
    drift_tolerance: float
    def __init__(self, thresholds: _Optional[_Mapping[str, float]] = ..., retention: _Optional[str] = ..., drift_tolerance: _Optional[float] = ...) -> None: ...
