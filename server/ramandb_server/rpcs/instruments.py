"""The Instruments service. The fitting code loads scipy, so the handlers import it when it is first needed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ramandb_proto.convert import optional, optional_region, spectrum_of, to_message
from ramandb_proto.v1 import instruments_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.calibrate import calibration_body, describe_calibration, log_calibration, log_revocation
from ramandb_server.changes.curate import check_name
from ramandb_server.database.engine import Engine
from ramandb_server.projections.instruments import DriftHistory
from ramandb_spectra.core import InvalidInput, NotFound, Spectrum, name_key
from ramandb_spectra.core.axis import check_region
from ramandb_spectra.core.limits import check_size
from ramandb_spectra.standardization.results import WINDOW, ShiftOptions


@rpc(Role.READER, heavy=True)
def standardize(engine: Engine, request: pb.StandardizeRequest, call: Call) -> pb.Standardization:
    from ramandb_server.queries.standardize import standardize_scans

    scans, targets = [spectrum_of(scan) for scan in request.spectra], _targets(request.references)
    standard, options = optional(request, "standard"), _options(request, request.HasField("standard"))
    result = standardize_scans(engine.library, scans, targets, standard, _targets(request.related), options)
    return to_message(result, pb.Standardization)


@rpc(Role.READER, heavy=True)
def subtract(engine: Engine, request: pb.SubtractRequest, call: Call) -> pb.Difference:
    from ramandb_spectra.standardization import difference

    scale, shift = optional(request, "scale"), optional(request, "excitation_shift")
    first, second = map(engine.library.instruments.correct_as_now, map(spectrum_of, (request.first, request.second)))
    if scale is not None and not 0 < scale < 1e100:
        raise InvalidInput(f"the scale is {scale:g}; give a positive number, or none to have it fitted")
    if request.shifted_excitation or shift is not None:
        return to_message(difference.shifted_excitation(first, second, shift, scale, _region(request)), pb.Difference)
    return to_message(difference.subtract(first, second, scale, _region(request)), pb.Difference)


@rpc(Role.CURATOR, heavy=True)
def calibrate(engine: Engine, request: Any, call: Call) -> pb.Calibration:
    """Fit the kind of calibration that the request's type asks for, and log it with the raw scans."""
    from ramandb_server.queries.standardize import calibrate_shift
    from ramandb_spectra.standardization.calibrate import propose_blank, propose_intensity, propose_lamp, propose_ripple

    if not name_key(request.instrument):
        raise InvalidInput("the instrument's name is empty; give the name that its scans will carry")
    name, library = check_name(request.instrument), engine.library
    pipeline = library.instruments.pipeline(library.instruments.current(name))

    def as_its_scans(messages: Iterable[Any]) -> list[Spectrum]:
        scans = [pipeline.name_laser(spectrum_of(message).replace(instrument=name)) for message in messages]
        for scan in scans:
            check_size(scan)
        return scans

    scans = as_its_scans(request.spectra)
    match request:
        case pb.CalibrateRequest():
            targets, options = _targets(request.references), _options(request, bool(request.standards))
            proposal = calibrate_shift(library, pipeline, scans, targets, list(request.standards), options)
        case pb.CalibrateLampRequest():
            silicon = as_its_scans(request.silicon)
            proposal = propose_lamp(scans, silicon, optional(request, "laser_nm"), optional(request, "lamp"))
            scans += silicon
        case pb.CalibrateBlankRequest():
            proposal = propose_blank(scans, optional(request, "scale"))
        case pb.CalibrateRippleRequest():
            proposal = propose_ripple(pipeline, scans, list(request.periods))
        case pb.CalibrateIntensityRequest():
            curve = spectrum_of(request.curve) if request.HasField("curve") else None
            proposal = propose_intensity(pipeline, scans, optional(request, "temperature_k"), curve)
    body = calibration_body(name, proposal, scans, request.reason)
    call.check()
    id_ = engine.change(log_calibration, body, call.actor)
    return to_message(describe_calibration(engine.library, id_), pb.Calibration)


calibrate_lamp = calibrate_blank = calibrate_ripple = calibrate_intensity = calibrate


@rpc(Role.READER)
def list_calibrations(engine: Engine, request: pb.ListCalibrationsRequest, call: Call) -> Iterator[pb.Calibration]:
    library, tracks = engine.library, _tracks(engine, request)
    for id_, held in library.instruments.calibrations.copy().items():
        if held["key"] in tracks:
            call.check()
            yield to_message(describe_calibration(library, id_, whole=False), pb.Calibration)


@rpc(Role.READER)
def get_calibration(engine: Engine, request: pb.GetCalibrationRequest, call: Call) -> pb.Calibration:
    return to_message(describe_calibration(engine.library, request.id), pb.Calibration)


@rpc(Role.CURATOR)
def revoke_calibration(engine: Engine, request: pb.RevokeCalibrationRequest, call: Call) -> pb.Calibration:
    engine.change(log_revocation, request.id, call.actor, request.reason)
    return to_message(describe_calibration(engine.library, request.id), pb.Calibration)


@rpc(Role.READER)
def list_instruments(engine: Engine, request: pb.ListInstrumentsRequest, call: Call) -> Iterator[pb.Instrument]:
    instruments, tolerance = engine.library.instruments, engine.library.settings.drift_tolerance
    for _, track in sorted(_tracks(engine, request).items()):
        call.check()
        drift, drifted = track.drift(tolerance)
        yield pb.Instrument(
            name=track.name,
            scans=track.scans,
            last_seen=track.last_seen,
            calibrations=instruments.in_force(track.name).values(),
            drift=drift,
            drifted=drifted,
            tolerance=tolerance,
            history=[run._asdict() for run in track.runs.copy()],
            warnings=instruments.warnings(track.name, tolerance),
        )


def _options(request: Any, has_standard: bool) -> ShiftOptions:
    """Naming a standard selects the method standard."""
    options = ShiftOptions(request.method or "best", _region(request), optional(request, "window", WINDOW))
    if has_standard and options.method in ("mwfft", "linear"):
        raise InvalidInput(f"{options.method} needs a reference spectrum, not a standard's band list; give a reference")
    if request.HasField("window") and options.method != "mwfft":
        raise InvalidInput("only the method mwfft has a window; name that method, or leave the window out")
    return replace(options, method="standard") if has_standard else options


def _region(request: Any) -> tuple[float, float] | None:
    if region := optional_region(request):
        check_region(*region)
    return region


def _targets(targets: Iterable[pb.FitTarget]) -> list[Spectrum | str]:
    return [target.name if target.HasField("name") else spectrum_of(target.spectrum) for target in targets]


def _tracks(engine: Engine, request: Any) -> dict[str, DriftHistory]:
    tracks = engine.library.instruments.tracks.copy()
    if (name := optional(request, "instrument")) is None:
        return tracks
    if (key := name_key(name)) not in tracks:
        raise NotFound(f"no instrument is called {name[:200]!r}; `ramandb instruments` lists them")
    return {key: tracks[key]}
