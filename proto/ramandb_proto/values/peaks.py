"""The parts of a peak fit that pairing fields by name does not cover: the background's parameters, and the region."""

from typing import Any

from ramandb_proto.convert import from_message, spectrum_of
from ramandb_proto.v1 import peaks_pb2 as pb
from ramandb_spectra.peaks.request import FitOptions, FitRequest, fit_request
from ramandb_spectra.peaks.result import PeakFit
from ramandb_spectra.peaks.start import Parameter, Start


def request_fields(request: FitRequest) -> dict[str, Any]:
    region = request.options.region
    options = vars(request.options) | {"region": region and {"low": region[0], "high": region[1]}}
    return vars(request) | {"options": options}


def request_of(message: pb.FitPeaksRequest) -> FitRequest:
    options = {field.name: value for field, value in message.options.ListFields()}
    if "region" in options:
        options["region"] = options["region"].low, options["region"].high
    spectrum, start = spectrum_of(message.spectrum), _start_of(message.start)
    shape, background = message.shape or "gaussian", message.background or None
    return fit_request(spectrum, shape, background, message.centers, start, FitOptions(**options))


def fit_of(message: pb.PeakFit) -> PeakFit:
    return from_message(message, PeakFit, start=_start_of(message.start))


def _start_of(message: pb.FitStart) -> Start:
    parameters = {name: from_message(given, Parameter) for name, given in sorted(message.background_parameters.items())}
    return from_message(message, Start, background_parameters=parameters)
