from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTCOME_UNSPECIFIED: _ClassVar[Outcome]
    OUTCOME_ADDED: _ClassVar[Outcome]
    OUTCOME_DUPLICATE: _ClassVar[Outcome]
    OUTCOME_FAILED: _ClassVar[Outcome]
OUTCOME_UNSPECIFIED: Outcome
OUTCOME_ADDED: Outcome
OUTCOME_DUPLICATE: Outcome
OUTCOME_FAILED: Outcome

class AddRequest(_message.Message):
    __slots__ = ("spectrum", "aliases", "group", "calibrated", "dry_run", "command")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    ALIASES_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    aliases: _containers.RepeatedScalarFieldContainer[str]
    group: str
    calibrated: bool
    dry_run: bool
    command: str
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., aliases: _Optional[_Iterable[str]] = ..., group: _Optional[str] = ..., calibrated: bool = ..., dry_run: bool = ..., command: _Optional[str] = ...) -> None: ...

class ListLibrariesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class PublicLibrary(_message.Message):
    __slots__ = ("name", "holds", "references", "megabytes", "credit", "terms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    HOLDS_FIELD_NUMBER: _ClassVar[int]
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    MEGABYTES_FIELD_NUMBER: _ClassVar[int]
    CREDIT_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    name: str
    holds: str
    references: int
    megabytes: int
    credit: str
    terms: str
    def __init__(self, name: _Optional[str] = ..., holds: _Optional[str] = ..., references: _Optional[int] = ..., megabytes: _Optional[int] = ..., credit: _Optional[str] = ..., terms: _Optional[str] = ...) -> None: ...

class LibraryList(_message.Message):
    __slots__ = ("libraries",)
    LIBRARIES_FIELD_NUMBER: _ClassVar[int]
    libraries: _containers.RepeatedCompositeFieldContainer[PublicLibrary]
    def __init__(self, libraries: _Optional[_Iterable[_Union[PublicLibrary, _Mapping]]] = ...) -> None: ...

class AddLibraryRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class Addition(_message.Message):
    __slots__ = ("outcome", "name", "reference_id", "note", "kept_apart")
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_ID_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    KEPT_APART_FIELD_NUMBER: _ClassVar[int]
    outcome: Outcome
    name: str
    reference_id: int
    note: str
    kept_apart: bool
    def __init__(self, outcome: _Optional[_Union[Outcome, str]] = ..., name: _Optional[str] = ..., reference_id: _Optional[int] = ..., note: _Optional[str] = ..., kept_apart: bool = ...) -> None: ...

class GetReferenceRequest(_message.Message):
    __slots__ = ("id", "calibrated")
    ID_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    id: int
    calibrated: bool
    def __init__(self, id: _Optional[int] = ..., calibrated: bool = ...) -> None: ...

class Reference(_message.Message):
    __slots__ = ("id", "name", "substance_id", "provisional", "retired", "position", "time", "actor", "instrument", "laser_nm", "metadata", "spectrum", "fault", "example")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_ID_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    LASER_NM_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    FAULT_FIELD_NUMBER: _ClassVar[int]
    EXAMPLE_FIELD_NUMBER: _ClassVar[int]
    id: int
    name: str
    substance_id: int
    provisional: bool
    retired: bool
    position: int
    time: str
    actor: str
    instrument: str
    laser_nm: float
    metadata: _containers.ScalarMap[str, str]
    spectrum: _spectrum_pb2.Spectrum
    fault: str
    example: bool
    def __init__(self, id: _Optional[int] = ..., name: _Optional[str] = ..., substance_id: _Optional[int] = ..., provisional: bool = ..., retired: bool = ..., position: _Optional[int] = ..., time: _Optional[str] = ..., actor: _Optional[str] = ..., instrument: _Optional[str] = ..., laser_nm: _Optional[float] = ..., metadata: _Optional[_Mapping[str, str]] = ..., spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., fault: _Optional[str] = ..., example: bool = ...) -> None: ...

class ListReferencesRequest(_message.Message):
    __slots__ = ("name", "where", "retired", "after", "limit", "substance")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    name: str
    where: _containers.ScalarMap[str, str]
    retired: bool
    after: int
    limit: int
    substance: str
    def __init__(self, name: _Optional[str] = ..., where: _Optional[_Mapping[str, str]] = ..., retired: bool = ..., after: _Optional[int] = ..., limit: _Optional[int] = ..., substance: _Optional[str] = ...) -> None: ...

class ReferencePage(_message.Message):
    __slots__ = ("references", "next_after", "total")
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    NEXT_AFTER_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    references: _containers.RepeatedCompositeFieldContainer[Reference]
    next_after: int
    total: int
    def __init__(self, references: _Optional[_Iterable[_Union[Reference, _Mapping]]] = ..., next_after: _Optional[int] = ..., total: _Optional[int] = ...) -> None: ...

class GetSubstanceRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class Substance(_message.Message):
    __slots__ = ("id", "name", "aliases", "provisional", "references", "times_seen", "group")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ALIASES_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    TIMES_SEEN_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    id: int
    name: str
    aliases: _containers.RepeatedScalarFieldContainer[str]
    provisional: bool
    references: int
    times_seen: int
    group: str
    def __init__(self, id: _Optional[int] = ..., name: _Optional[str] = ..., aliases: _Optional[_Iterable[str]] = ..., provisional: bool = ..., references: _Optional[int] = ..., times_seen: _Optional[int] = ..., group: _Optional[str] = ...) -> None: ...

class ListSubstancesRequest(_message.Message):
    __slots__ = ("name", "after", "limit")
    NAME_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    name: str
    after: int
    limit: int
    def __init__(self, name: _Optional[str] = ..., after: _Optional[int] = ..., limit: _Optional[int] = ...) -> None: ...

class SubstancePage(_message.Message):
    __slots__ = ("substances", "next_after", "total")
    SUBSTANCES_FIELD_NUMBER: _ClassVar[int]
    NEXT_AFTER_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    substances: _containers.RepeatedCompositeFieldContainer[Substance]
    next_after: int
    total: int
    def __init__(self, substances: _Optional[_Iterable[_Union[Substance, _Mapping]]] = ..., next_after: _Optional[int] = ..., total: _Optional[int] = ...) -> None: ...

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Recipe(_message.Message):
    __slots__ = ("coder", "coder_step", "grid_start", "grid_step", "grid_points", "method", "coded")
    CODER_FIELD_NUMBER: _ClassVar[int]
    CODER_STEP_FIELD_NUMBER: _ClassVar[int]
    GRID_START_FIELD_NUMBER: _ClassVar[int]
    GRID_STEP_FIELD_NUMBER: _ClassVar[int]
    GRID_POINTS_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    CODED_FIELD_NUMBER: _ClassVar[int]
    coder: str
    coder_step: float
    grid_start: float
    grid_step: float
    grid_points: int
    method: int
    coded: str
    def __init__(self, coder: _Optional[str] = ..., coder_step: _Optional[float] = ..., grid_start: _Optional[float] = ..., grid_step: _Optional[float] = ..., grid_points: _Optional[int] = ..., method: _Optional[int] = ..., coded: _Optional[str] = ...) -> None: ...

class Status(_message.Message):
    __slots__ = ("position", "references", "substances", "digest", "provisional", "observations", "recipe")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCES_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    RECIPE_FIELD_NUMBER: _ClassVar[int]
    position: int
    references: int
    substances: int
    digest: str
    provisional: int
    observations: int
    recipe: Recipe
    def __init__(self, position: _Optional[int] = ..., references: _Optional[int] = ..., substances: _Optional[int] = ..., digest: _Optional[str] = ..., provisional: _Optional[int] = ..., observations: _Optional[int] = ..., recipe: _Optional[_Union[Recipe, _Mapping]] = ...) -> None: ...
