from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FitTarget(_message.Message):
    __slots__ = ("spectrum", "name")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    name: str
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., name: _Optional[str] = ...) -> None: ...

class StandardizeRequest(_message.Message):
    __slots__ = ("spectra", "references", "method", "standard", "region", "window", "related")
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    STANDARD_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    RELATED_FIELD_NUMBER: _ClassVar[int]
    spectra: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    references: _containers.RepeatedCompositeFieldContainer[FitTarget]
    method: str
    standard: str
    region: _spectrum_pb2.Region
    window: int
    related: _containers.RepeatedCompositeFieldContainer[FitTarget]
    def __init__(self, spectra: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., references: _Optional[_Iterable[_Union[FitTarget, _Mapping]]] = ..., method: _Optional[str] = ..., standard: _Optional[str] = ..., region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., window: _Optional[int] = ..., related: _Optional[_Iterable[_Union[FitTarget, _Mapping]]] = ...) -> None: ...

class BandResidual(_message.Message):
    __slots__ = ("expected", "measured", "residual", "line_nm", "width")
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    LINE_NM_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    expected: float
    measured: float
    residual: float
    line_nm: float
    width: float
    def __init__(self, expected: _Optional[float] = ..., measured: _Optional[float] = ..., residual: _Optional[float] = ..., line_nm: _Optional[float] = ..., width: _Optional[float] = ...) -> None: ...

class Standardization(_message.Message):
    __slots__ = ("spectrum", "method", "corrected", "shift_profile", "reference", "correlation_before", "correlation_after", "distance_before", "distance_after", "passed", "bands", "dropped", "calibration", "warnings")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    CORRECTED_FIELD_NUMBER: _ClassVar[int]
    SHIFT_PROFILE_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    CORRELATION_BEFORE_FIELD_NUMBER: _ClassVar[int]
    CORRELATION_AFTER_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_BEFORE_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_AFTER_FIELD_NUMBER: _ClassVar[int]
    PASSED_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    DROPPED_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    method: str
    corrected: bool
    shift_profile: _containers.RepeatedScalarFieldContainer[float]
    reference: _spectrum_pb2.Spectrum
    correlation_before: float
    correlation_after: float
    distance_before: float
    distance_after: float
    passed: bool
    bands: _containers.RepeatedCompositeFieldContainer[BandResidual]
    dropped: _containers.RepeatedScalarFieldContainer[int]
    calibration: int
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., method: _Optional[str] = ..., corrected: bool = ..., shift_profile: _Optional[_Iterable[float]] = ..., reference: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., correlation_before: _Optional[float] = ..., correlation_after: _Optional[float] = ..., distance_before: _Optional[float] = ..., distance_after: _Optional[float] = ..., passed: bool = ..., bands: _Optional[_Iterable[_Union[BandResidual, _Mapping]]] = ..., dropped: _Optional[_Iterable[int]] = ..., calibration: _Optional[int] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class SubtractRequest(_message.Message):
    __slots__ = ("first", "second", "scale", "shifted_excitation", "excitation_shift", "region")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    SHIFTED_EXCITATION_FIELD_NUMBER: _ClassVar[int]
    EXCITATION_SHIFT_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    first: _spectrum_pb2.Spectrum
    second: _spectrum_pb2.Spectrum
    scale: float
    shifted_excitation: bool
    excitation_shift: float
    region: _spectrum_pb2.Region
    def __init__(self, first: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., second: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., scale: _Optional[float] = ..., shifted_excitation: bool = ..., excitation_shift: _Optional[float] = ..., region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ...) -> None: ...

class BandShift(_message.Message):
    __slots__ = ("center", "shift", "error", "significant")
    CENTER_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    SIGNIFICANT_FIELD_NUMBER: _ClassVar[int]
    center: float
    shift: float
    error: float
    significant: bool
    def __init__(self, center: _Optional[float] = ..., shift: _Optional[float] = ..., error: _Optional[float] = ..., significant: bool = ...) -> None: ...

class Difference(_message.Message):
    __slots__ = ("spectrum", "scale", "bands", "excitation_shift", "reconstructed")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    EXCITATION_SHIFT_FIELD_NUMBER: _ClassVar[int]
    RECONSTRUCTED_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    scale: float
    bands: _containers.RepeatedCompositeFieldContainer[BandShift]
    excitation_shift: float
    reconstructed: _spectrum_pb2.Spectrum
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., scale: _Optional[float] = ..., bands: _Optional[_Iterable[_Union[BandShift, _Mapping]]] = ..., excitation_shift: _Optional[float] = ..., reconstructed: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ...) -> None: ...

class CalibrateRequest(_message.Message):
    __slots__ = ("instrument", "spectra", "references", "standards", "method", "region", "reason", "window")
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    REFERENCES_FIELD_NUMBER: _ClassVar[int]
    STANDARDS_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    spectra: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    references: _containers.RepeatedCompositeFieldContainer[FitTarget]
    standards: _containers.RepeatedScalarFieldContainer[str]
    method: str
    region: _spectrum_pb2.Region
    reason: str
    window: int
    def __init__(self, instrument: _Optional[str] = ..., spectra: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., references: _Optional[_Iterable[_Union[FitTarget, _Mapping]]] = ..., standards: _Optional[_Iterable[str]] = ..., method: _Optional[str] = ..., region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., reason: _Optional[str] = ..., window: _Optional[int] = ...) -> None: ...

class CalibrateLampRequest(_message.Message):
    __slots__ = ("instrument", "spectra", "silicon", "laser_nm", "lamp", "reason")
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    SILICON_FIELD_NUMBER: _ClassVar[int]
    LASER_NM_FIELD_NUMBER: _ClassVar[int]
    LAMP_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    spectra: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    silicon: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    laser_nm: float
    lamp: str
    reason: str
    def __init__(self, instrument: _Optional[str] = ..., spectra: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., silicon: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., laser_nm: _Optional[float] = ..., lamp: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class CalibrateBlankRequest(_message.Message):
    __slots__ = ("instrument", "spectra", "scale", "reason")
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    spectra: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    scale: float
    reason: str
    def __init__(self, instrument: _Optional[str] = ..., spectra: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., scale: _Optional[float] = ..., reason: _Optional[str] = ...) -> None: ...

class CalibrateRippleRequest(_message.Message):
    __slots__ = ("instrument", "spectra", "periods", "reason")
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    PERIODS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    spectra: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    periods: _containers.RepeatedScalarFieldContainer[float]
    reason: str
    def __init__(self, instrument: _Optional[str] = ..., spectra: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., periods: _Optional[_Iterable[float]] = ..., reason: _Optional[str] = ...) -> None: ...

class CalibrateIntensityRequest(_message.Message):
    __slots__ = ("instrument", "spectra", "temperature_k", "curve", "reason")
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    SPECTRA_FIELD_NUMBER: _ClassVar[int]
    TEMPERATURE_K_FIELD_NUMBER: _ClassVar[int]
    CURVE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    spectra: _containers.RepeatedCompositeFieldContainer[_spectrum_pb2.Spectrum]
    temperature_k: float
    curve: _spectrum_pb2.Spectrum
    reason: str
    def __init__(self, instrument: _Optional[str] = ..., spectra: _Optional[_Iterable[_Union[_spectrum_pb2.Spectrum, _Mapping]]] = ..., temperature_k: _Optional[float] = ..., curve: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., reason: _Optional[str] = ...) -> None: ...

class Calibration(_message.Message):
    __slots__ = ("id", "instrument", "kind", "state", "summary", "time", "actor", "reason", "together_with", "method", "correlation_before", "correlation_after", "passed", "bands", "warnings", "unit", "curve_x", "curve_y", "laser_nm", "resolution")
    ID_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    TOGETHER_WITH_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    CORRELATION_BEFORE_FIELD_NUMBER: _ClassVar[int]
    CORRELATION_AFTER_FIELD_NUMBER: _ClassVar[int]
    PASSED_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    CURVE_X_FIELD_NUMBER: _ClassVar[int]
    CURVE_Y_FIELD_NUMBER: _ClassVar[int]
    LASER_NM_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_FIELD_NUMBER: _ClassVar[int]
    id: int
    instrument: str
    kind: str
    state: str
    summary: str
    time: str
    actor: str
    reason: str
    together_with: _containers.RepeatedScalarFieldContainer[int]
    method: str
    correlation_before: float
    correlation_after: float
    passed: bool
    bands: _containers.RepeatedCompositeFieldContainer[BandResidual]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    unit: str
    curve_x: _containers.RepeatedScalarFieldContainer[float]
    curve_y: _containers.RepeatedScalarFieldContainer[float]
    laser_nm: float
    resolution: float
    def __init__(self, id: _Optional[int] = ..., instrument: _Optional[str] = ..., kind: _Optional[str] = ..., state: _Optional[str] = ..., summary: _Optional[str] = ..., time: _Optional[str] = ..., actor: _Optional[str] = ..., reason: _Optional[str] = ..., together_with: _Optional[_Iterable[int]] = ..., method: _Optional[str] = ..., correlation_before: _Optional[float] = ..., correlation_after: _Optional[float] = ..., passed: bool = ..., bands: _Optional[_Iterable[_Union[BandResidual, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., unit: _Optional[str] = ..., curve_x: _Optional[_Iterable[float]] = ..., curve_y: _Optional[_Iterable[float]] = ..., laser_nm: _Optional[float] = ..., resolution: _Optional[float] = ...) -> None: ...

class ListCalibrationsRequest(_message.Message):
    __slots__ = ("instrument",)
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    def __init__(self, instrument: _Optional[str] = ...) -> None: ...

class GetCalibrationRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: int
    def __init__(self, id: _Optional[int] = ...) -> None: ...

class RevokeCalibrationRequest(_message.Message):
    __slots__ = ("id", "reason")
    ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    id: int
    reason: str
    def __init__(self, id: _Optional[int] = ..., reason: _Optional[str] = ...) -> None: ...

class ListInstrumentsRequest(_message.Message):
    __slots__ = ("instrument",)
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    instrument: str
    def __init__(self, instrument: _Optional[str] = ...) -> None: ...

class DriftPoint(_message.Message):
    __slots__ = ("time", "position", "shift", "matches", "calibration")
    TIME_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    MATCHES_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    time: str
    position: int
    shift: float
    matches: int
    calibration: int
    def __init__(self, time: _Optional[str] = ..., position: _Optional[int] = ..., shift: _Optional[float] = ..., matches: _Optional[int] = ..., calibration: _Optional[int] = ...) -> None: ...

class Instrument(_message.Message):
    __slots__ = ("name", "scans", "last_seen", "calibrations", "drift", "drifted", "tolerance", "history", "warnings")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCANS_FIELD_NUMBER: _ClassVar[int]
    LAST_SEEN_FIELD_NUMBER: _ClassVar[int]
    CALIBRATIONS_FIELD_NUMBER: _ClassVar[int]
    DRIFT_FIELD_NUMBER: _ClassVar[int]
    DRIFTED_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    name: str
    scans: int
    last_seen: str
    calibrations: _containers.RepeatedScalarFieldContainer[int]
    drift: float
    drifted: bool
    tolerance: float
    history: _containers.RepeatedCompositeFieldContainer[DriftPoint]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., scans: _Optional[int] = ..., last_seen: _Optional[str] = ..., calibrations: _Optional[_Iterable[int]] = ..., drift: _Optional[float] = ..., drifted: bool = ..., tolerance: _Optional[float] = ..., history: _Optional[_Iterable[_Union[DriftPoint, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...
