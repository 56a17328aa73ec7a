from ramandb_proto.v1 import identifier_pb2 as _identifier_pb2
from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class MapRequest(_message.Message):
    __slots__ = ("stack", "spectra", "components", "count_components", "substances", "bands", "region", "where", "substrate", "min_pixels", "size_classes", "enrol", "log", "file", "file_sha256", "step", "with_layout", "ratios", "peaks", "means", "standard_substance", "standard_band", "key")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    STACK_FIELD_NUMBER: _ClassVar[int]
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    COUNT_COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCES_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    SUBSTRATE_FIELD_NUMBER: _ClassVar[int]
    MIN_PIXELS_FIELD_NUMBER: _ClassVar[int]
    SIZE_CLASSES_FIELD_NUMBER: _ClassVar[int]
    ENROL_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    FILE_SHA256_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    WITH_LAYOUT_FIELD_NUMBER: _ClassVar[int]
    RATIOS_FIELD_NUMBER: _ClassVar[int]
    PEAKS_FIELD_NUMBER: _ClassVar[int]
    MEANS_FIELD_NUMBER: _ClassVar[int]
    STANDARD_SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    STANDARD_BAND_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    stack: _spectrum_pb2.Stack
    spectra: int
    components: int
    count_components: bool
    substances: _containers.RepeatedScalarFieldContainer[str]
    bands: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    region: _spectrum_pb2.Region
    where: _containers.ScalarMap[str, str]
    substrate: bool
    min_pixels: int
    size_classes: _containers.RepeatedScalarFieldContainer[float]
    enrol: bool
    log: bool
    file: str
    file_sha256: str
    step: float
    with_layout: bool
    ratios: _containers.RepeatedCompositeFieldContainer[Ranges]
    peaks: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    means: _containers.RepeatedCompositeFieldContainer[Ranges]
    standard_substance: str
    standard_band: _spectrum_pb2.Region
    key: str
    def __init__(self, stack: _Optional[_Union[_spectrum_pb2.Stack, _Mapping]] = ..., spectra: _Optional[int] = ..., components: _Optional[int] = ..., count_components: bool = ..., substances: _Optional[_Iterable[str]] = ..., bands: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ..., region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., where: _Optional[_Mapping[str, str]] = ..., substrate: bool = ..., min_pixels: _Optional[int] = ..., size_classes: _Optional[_Iterable[float]] = ..., enrol: bool = ..., log: bool = ..., file: _Optional[str] = ..., file_sha256: _Optional[str] = ..., step: _Optional[float] = ..., with_layout: bool = ..., ratios: _Optional[_Iterable[_Union[Ranges, _Mapping]]] = ..., peaks: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ..., means: _Optional[_Iterable[_Union[Ranges, _Mapping]]] = ..., standard_substance: _Optional[str] = ..., standard_band: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., key: _Optional[str] = ...) -> None: ...

class Ranges(_message.Message):
    __slots__ = ("ranges",)
    RANGES_FIELD_NUMBER: _ClassVar[int]
    ranges: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Region]
    def __init__(self, ranges: _Optional[_Iterable[_Union[_spectrum_pb2.Region, _Mapping]]] = ...) -> None: ...

class Kinetics(_message.Message):
    __slots__ = ("rate", "rate_error", "half_life", "levels_off")
    RATE_FIELD_NUMBER: _ClassVar[int]
    RATE_ERROR_FIELD_NUMBER: _ClassVar[int]
    HALF_LIFE_FIELD_NUMBER: _ClassVar[int]
    LEVELS_OFF_FIELD_NUMBER: _ClassVar[int]
    rate: float
    rate_error: float
    half_life: float
    levels_off: float
    def __init__(self, rate: _Optional[float] = ..., rate_error: _Optional[float] = ..., half_life: _Optional[float] = ..., levels_off: _Optional[float] = ...) -> None: ...

class MapReply(_message.Message):
    __slots__ = ("progress", "particle", "component", "substance", "band", "report", "layout", "mean")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    PARTICLE_FIELD_NUMBER: _ClassVar[int]
    COMPONENT_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    BAND_FIELD_NUMBER: _ClassVar[int]
    REPORT_FIELD_NUMBER: _ClassVar[int]
    LAYOUT_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    progress: MapProgress
    particle: Particle
    component: MapComponent
    substance: MapImage
    band: MapImage
    report: MapReport
    layout: MapLayout
    mean: MapSubstrate
    def __init__(self, progress: _Optional[_Union[MapProgress, _Mapping]] = ..., particle: _Optional[_Union[Particle, _Mapping]] = ..., component: _Optional[_Union[MapComponent, _Mapping]] = ..., substance: _Optional[_Union[MapImage, _Mapping]] = ..., band: _Optional[_Union[MapImage, _Mapping]] = ..., report: _Optional[_Union[MapReport, _Mapping]] = ..., layout: _Optional[_Union[MapLayout, _Mapping]] = ..., mean: _Optional[_Union[MapSubstrate, _Mapping]] = ...) -> None: ...

class MapProgress(_message.Message):
    __slots__ = ("stage", "percent")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    PERCENT_FIELD_NUMBER: _ClassVar[int]
    stage: str
    percent: int
    def __init__(self, stage: _Optional[str] = ..., percent: _Optional[int] = ...) -> None: ...

class Particle(_message.Message):
    __slots__ = ("identification", "number", "pixels", "x", "y", "z", "time", "area", "length", "width", "volume", "at_edge", "spectrum", "enrolled_as")
    IDENTIFICATION_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    PIXELS_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    Z_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    VOLUME_FIELD_NUMBER: _ClassVar[int]
    AT_EDGE_FIELD_NUMBER: _ClassVar[int]
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    ENROLLED_AS_FIELD_NUMBER: _ClassVar[int]
    identification: _identifier_pb2.Identification
    number: int
    pixels: int
    x: float
    y: float
    z: float
    time: float
    area: float
    length: float
    width: float
    volume: float
    at_edge: bool
    spectrum: _spectrum_pb2.Spectrum
    enrolled_as: str
    def __init__(self, identification: _Optional[_Union[_identifier_pb2.Identification, _Mapping]] = ..., number: _Optional[int] = ..., pixels: _Optional[int] = ..., x: _Optional[float] = ..., y: _Optional[float] = ..., z: _Optional[float] = ..., time: _Optional[float] = ..., area: _Optional[float] = ..., length: _Optional[float] = ..., width: _Optional[float] = ..., volume: _Optional[float] = ..., at_edge: bool = ..., spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., enrolled_as: _Optional[str] = ...) -> None: ...

class MapComponent(_message.Message):
    __slots__ = ("identification", "number", "share", "spectrum", "abundance", "enrolled_as", "error", "quantity", "kinetics")
    IDENTIFICATION_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    ABUNDANCE_FIELD_NUMBER: _ClassVar[int]
    ENROLLED_AS_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    QUANTITY_FIELD_NUMBER: _ClassVar[int]
    KINETICS_FIELD_NUMBER: _ClassVar[int]
    identification: _identifier_pb2.Identification
    number: int
    share: float
    spectrum: _spectrum_pb2.Spectrum
    abundance: bytes
    enrolled_as: str
    error: bytes
    quantity: str
    kinetics: Kinetics
    def __init__(self, identification: _Optional[_Union[_identifier_pb2.Identification, _Mapping]] = ..., number: _Optional[int] = ..., share: _Optional[float] = ..., spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., abundance: _Optional[bytes] = ..., enrolled_as: _Optional[str] = ..., error: _Optional[bytes] = ..., quantity: _Optional[str] = ..., kinetics: _Optional[_Union[Kinetics, _Mapping]] = ...) -> None: ...

class MapImage(_message.Message):
    __slots__ = ("name", "abundance", "error", "quantity", "kinetics")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ABUNDANCE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    QUANTITY_FIELD_NUMBER: _ClassVar[int]
    KINETICS_FIELD_NUMBER: _ClassVar[int]
    name: str
    abundance: bytes
    error: bytes
    quantity: str
    kinetics: Kinetics
    def __init__(self, name: _Optional[str] = ..., abundance: _Optional[bytes] = ..., error: _Optional[bytes] = ..., quantity: _Optional[str] = ..., kinetics: _Optional[_Union[Kinetics, _Mapping]] = ...) -> None: ...

class MapSubstrate(_message.Message):
    __slots__ = ("identification", "spectrum")
    IDENTIFICATION_FIELD_NUMBER: _ClassVar[int]
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    identification: _identifier_pb2.Identification
    spectrum: _spectrum_pb2.Spectrum
    def __init__(self, identification: _Optional[_Union[_identifier_pb2.Identification, _Mapping]] = ..., spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ...) -> None: ...

class ParticleCount(_message.Message):
    __slots__ = ("name", "verdict", "group", "count", "size", "share", "coverage", "by_size")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    COVERAGE_FIELD_NUMBER: _ClassVar[int]
    BY_SIZE_FIELD_NUMBER: _ClassVar[int]
    name: str
    verdict: _identifier_pb2.Verdict
    group: str
    count: int
    size: float
    share: float
    coverage: float
    by_size: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., verdict: _Optional[_Union[_identifier_pb2.Verdict, str]] = ..., group: _Optional[str] = ..., count: _Optional[int] = ..., size: _Optional[float] = ..., share: _Optional[float] = ..., coverage: _Optional[float] = ..., by_size: _Optional[_Iterable[int]] = ...) -> None: ...

class MapLayout(_message.Message):
    __slots__ = ("positions", "axes", "shape", "steps", "cells")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    AXES_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    positions: bytes
    axes: _containers.RepeatedScalarFieldContainer[str]
    shape: _containers.RepeatedScalarFieldContainer[int]
    steps: _containers.RepeatedScalarFieldContainer[float]
    cells: bytes
    def __init__(self, positions: _Optional[bytes] = ..., axes: _Optional[_Iterable[str]] = ..., shape: _Optional[_Iterable[int]] = ..., steps: _Optional[_Iterable[float]] = ..., cells: _Optional[bytes] = ...) -> None: ...

class MapReport(_message.Message):
    __slots__ = ("summary", "size_classes", "labels", "substrate", "unit", "dimensions", "spikes", "warnings", "library_position", "position")
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    SIZE_CLASSES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    SUBSTRATE_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    DIMENSIONS_FIELD_NUMBER: _ClassVar[int]
    SPIKES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    LIBRARY_POSITION_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    summary: _containers.RepeatedCompositeFieldContainer[ParticleCount]
    size_classes: _containers.RepeatedScalarFieldContainer[float]
    labels: bytes
    substrate: MapSubstrate
    unit: str
    dimensions: int
    spikes: int
    warnings: _containers.RepeatedScalarFieldContainer[str]
    library_position: int
    position: int
    def __init__(self, summary: _Optional[_Iterable[_Union[ParticleCount, _Mapping]]] = ..., size_classes: _Optional[_Iterable[float]] = ..., labels: _Optional[bytes] = ..., substrate: _Optional[_Union[MapSubstrate, _Mapping]] = ..., unit: _Optional[str] = ..., dimensions: _Optional[int] = ..., spikes: _Optional[int] = ..., warnings: _Optional[_Iterable[str]] = ..., library_position: _Optional[int] = ..., position: _Optional[int] = ...) -> None: ...
