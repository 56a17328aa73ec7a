from ramandb_proto.v1 import spectrum_pb2 as _spectrum_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FitPeaksRequest(_message.Message):
    __slots__ = ("spectrum", "shape", "background", "centers", "start", "options")
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    CENTERS_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    spectrum: _spectrum_pb2.Spectrum
    shape: str
    background: str
    centers: _containers.RepeatedScalarFieldContainer[float]
    start: FitStart
    options: FitOptions
    def __init__(self, spectrum: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., shape: _Optional[str] = ..., background: _Optional[str] = ..., centers: _Optional[_Iterable[float]] = ..., start: _Optional[_Union[FitStart, _Mapping]] = ..., options: _Optional[_Union[FitOptions, _Mapping]] = ...) -> None: ...

class FitOptions(_message.Message):
    __slots__ = ("region", "remove_background", "weights", "method", "window", "min_height", "shoulders", "add_peaks", "max_peaks", "instrument_fwhm", "instrument_shape", "wings")
    REGION_FIELD_NUMBER: _ClassVar[int]
    REMOVE_BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    MIN_HEIGHT_FIELD_NUMBER: _ClassVar[int]
    SHOULDERS_FIELD_NUMBER: _ClassVar[int]
    ADD_PEAKS_FIELD_NUMBER: _ClassVar[int]
    MAX_PEAKS_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FWHM_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_SHAPE_FIELD_NUMBER: _ClassVar[int]
    WINGS_FIELD_NUMBER: _ClassVar[int]
    region: _spectrum_pb2.Region
    remove_background: bool
    weights: str
    method: str
    window: float
    min_height: float
    shoulders: bool
    add_peaks: bool
    max_peaks: int
    instrument_fwhm: float
    instrument_shape: str
    wings: float
    def __init__(self, region: _Optional[_Union[_spectrum_pb2.Region, _Mapping]] = ..., remove_background: bool = ..., weights: _Optional[str] = ..., method: _Optional[str] = ..., window: _Optional[float] = ..., min_height: _Optional[float] = ..., shoulders: bool = ..., add_peaks: bool = ..., max_peaks: _Optional[int] = ..., instrument_fwhm: _Optional[float] = ..., instrument_shape: _Optional[str] = ..., wings: _Optional[float] = ...) -> None: ...

class FitStart(_message.Message):
    __slots__ = ("peaks", "background", "background_parameters", "remove_background")
    class BackgroundParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: FitParameter
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[FitParameter, _Mapping]] = ...) -> None: ...
    PEAKS_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    REMOVE_BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    peaks: _containers.RepeatedCompositeFieldContainer[PeakStart]
    background: str
    background_parameters: _containers.MessageMap[str, FitParameter]
    remove_background: bool
    def __init__(self, peaks: _Optional[_Iterable[_Union[PeakStart, _Mapping]]] = ..., background: _Optional[str] = ..., background_parameters: _Optional[_Mapping[str, FitParameter]] = ..., remove_background: bool = ...) -> None: ...

class PeakStart(_message.Message):
    __slots__ = ("center", "height", "fwhm", "gaussian_fwhm", "lorentzian_fwhm", "shape", "band", "substance", "asymmetry", "lorentzian_share")
    CENTER_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    FWHM_FIELD_NUMBER: _ClassVar[int]
    GAUSSIAN_FWHM_FIELD_NUMBER: _ClassVar[int]
    LORENTZIAN_FWHM_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    BAND_FIELD_NUMBER: _ClassVar[int]
    SUBSTANCE_FIELD_NUMBER: _ClassVar[int]
    ASYMMETRY_FIELD_NUMBER: _ClassVar[int]
    LORENTZIAN_SHARE_FIELD_NUMBER: _ClassVar[int]
    center: FitParameter
    height: FitParameter
    fwhm: FitParameter
    gaussian_fwhm: FitParameter
    lorentzian_fwhm: FitParameter
    shape: str
    band: _spectrum_pb2.Spectrum
    substance: str
    asymmetry: FitParameter
    lorentzian_share: FitParameter
    def __init__(self, center: _Optional[_Union[FitParameter, _Mapping]] = ..., height: _Optional[_Union[FitParameter, _Mapping]] = ..., fwhm: _Optional[_Union[FitParameter, _Mapping]] = ..., gaussian_fwhm: _Optional[_Union[FitParameter, _Mapping]] = ..., lorentzian_fwhm: _Optional[_Union[FitParameter, _Mapping]] = ..., shape: _Optional[str] = ..., band: _Optional[_Union[_spectrum_pb2.Spectrum, _Mapping]] = ..., substance: _Optional[str] = ..., asymmetry: _Optional[_Union[FitParameter, _Mapping]] = ..., lorentzian_share: _Optional[_Union[FitParameter, _Mapping]] = ...) -> None: ...

class FitParameter(_message.Message):
    __slots__ = ("value", "fixed", "min", "max")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FIXED_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    value: float
    fixed: bool
    min: float
    max: float
    def __init__(self, value: _Optional[float] = ..., fixed: bool = ..., min: _Optional[float] = ..., max: _Optional[float] = ...) -> None: ...

class FittedPeak(_message.Message):
    __slots__ = ("shape", "center", "center_error", "height", "height_error", "fwhm", "fwhm_error", "area", "area_error", "gaussian_fwhm", "gaussian_fwhm_error", "lorentzian_fwhm", "lorentzian_fwhm_error", "name", "scale", "scale_error", "warnings", "asymmetry", "asymmetry_error", "lorentzian_share", "lorentzian_share_error")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    CENTER_FIELD_NUMBER: _ClassVar[int]
    CENTER_ERROR_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_ERROR_FIELD_NUMBER: _ClassVar[int]
    FWHM_FIELD_NUMBER: _ClassVar[int]
    FWHM_ERROR_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    AREA_ERROR_FIELD_NUMBER: _ClassVar[int]
    GAUSSIAN_FWHM_FIELD_NUMBER: _ClassVar[int]
    GAUSSIAN_FWHM_ERROR_FIELD_NUMBER: _ClassVar[int]
    LORENTZIAN_FWHM_FIELD_NUMBER: _ClassVar[int]
    LORENTZIAN_FWHM_ERROR_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    SCALE_ERROR_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    ASYMMETRY_FIELD_NUMBER: _ClassVar[int]
    ASYMMETRY_ERROR_FIELD_NUMBER: _ClassVar[int]
    LORENTZIAN_SHARE_FIELD_NUMBER: _ClassVar[int]
    LORENTZIAN_SHARE_ERROR_FIELD_NUMBER: _ClassVar[int]
    shape: str
    center: float
    center_error: float
    height: float
    height_error: float
    fwhm: float
    fwhm_error: float
    area: float
    area_error: float
    gaussian_fwhm: float
    gaussian_fwhm_error: float
    lorentzian_fwhm: float
    lorentzian_fwhm_error: float
    name: str
    scale: float
    scale_error: float
    warnings: _containers.RepeatedScalarFieldContainer[str]
    asymmetry: float
    asymmetry_error: float
    lorentzian_share: float
    lorentzian_share_error: float
    def __init__(self, shape: _Optional[str] = ..., center: _Optional[float] = ..., center_error: _Optional[float] = ..., height: _Optional[float] = ..., height_error: _Optional[float] = ..., fwhm: _Optional[float] = ..., fwhm_error: _Optional[float] = ..., area: _Optional[float] = ..., area_error: _Optional[float] = ..., gaussian_fwhm: _Optional[float] = ..., gaussian_fwhm_error: _Optional[float] = ..., lorentzian_fwhm: _Optional[float] = ..., lorentzian_fwhm_error: _Optional[float] = ..., name: _Optional[str] = ..., scale: _Optional[float] = ..., scale_error: _Optional[float] = ..., warnings: _Optional[_Iterable[str]] = ..., asymmetry: _Optional[float] = ..., asymmetry_error: _Optional[float] = ..., lorentzian_share: _Optional[float] = ..., lorentzian_share_error: _Optional[float] = ...) -> None: ...

class PeakFit(_message.Message):
    __slots__ = ("peaks", "deconvolved", "background", "background_parameters", "background_errors", "chi_square", "reduced_chi_square", "degrees_of_freedom", "noise", "converged", "warnings", "name", "unit", "x", "y", "baseline", "fitted", "start")
    class BackgroundParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class BackgroundErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    PEAKS_FIELD_NUMBER: _ClassVar[int]
    DECONVOLVED_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_ERRORS_FIELD_NUMBER: _ClassVar[int]
    CHI_SQUARE_FIELD_NUMBER: _ClassVar[int]
    REDUCED_CHI_SQUARE_FIELD_NUMBER: _ClassVar[int]
    DEGREES_OF_FREEDOM_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    FITTED_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    peaks: _containers.RepeatedCompositeFieldContainer[FittedPeak]
    deconvolved: _containers.RepeatedCompositeFieldContainer[FittedPeak]
    background: str
    background_parameters: _containers.ScalarMap[str, float]
    background_errors: _containers.ScalarMap[str, float]
    chi_square: float
    reduced_chi_square: float
    degrees_of_freedom: int
    noise: float
    converged: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    name: str
    unit: str
    x: _containers.RepeatedScalarFieldContainer[float]
    y: _containers.RepeatedScalarFieldContainer[float]
    baseline: _containers.RepeatedScalarFieldContainer[float]
    fitted: _containers.RepeatedScalarFieldContainer[float]
    start: FitStart
    def __init__(self, peaks: _Optional[_Iterable[_Union[FittedPeak, _Mapping]]] = ..., deconvolved: _Optional[_Iterable[_Union[FittedPeak, _Mapping]]] = ..., background: _Optional[str] = ..., background_parameters: _Optional[_Mapping[str, float]] = ..., background_errors: _Optional[_Mapping[str, float]] = ..., chi_square: _Optional[float] = ..., reduced_chi_square: _Optional[float] = ..., degrees_of_freedom: _Optional[int] = ..., noise: _Optional[float] = ..., converged: bool = ..., warnings: _Optional[_Iterable[str]] = ..., name: _Optional[str] = ..., unit: _Optional[str] = ..., x: _Optional[_Iterable[float]] = ..., y: _Optional[_Iterable[float]] = ..., baseline: _Optional[_Iterable[float]] = ..., fitted: _Optional[_Iterable[float]] = ..., start: _Optional[_Union[FitStart, _Mapping]] = ...) -> None: ...
