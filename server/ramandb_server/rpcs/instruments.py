"""The Instruments service. The fitting code loads scipy, so the handlers import it when it is first needed."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from ramandb_proto.convert import optional, spectrum_of, to_message
from ramandb_proto.v1 import instruments_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.calibrate import calibration_body, describe_calibration, log_calibration, log_revocation
from ramandb_server.changes.curate import check_name
from ramandb_server.database.engine import Engine
from ramandb_server.projections.instruments import DriftHistory
from ramandb_spectra.core import InvalidInput, NotFound, Spectrum, name_key
from ramandb_spectra.core.limits import check_size
from ramandb_spectra.standardization.pipeline import Pipeline, ProposedCalibration
from ramandb_spectra.standardization.results import ShiftOptions, shift_options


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
def calibrate(engine: Engine, request: pb.CalibrateRequest, call: Call) -> pb.Calibration:
    from ramandb_server.queries.standardize import calibrate_shift

    scans, pipeline = _scans(engine, request)
    targets, options = _targets(request.references), _options(request, bool(request.standards))
    proposal = calibrate_shift(engine.library, pipeline, scans, targets, request.standards, options)
    return _log_proposal(engine, request, call, scans, proposal)


@rpc(Role.CURATOR, heavy=True)
def calibrate_lamp(engine: Engine, request: pb.CalibrateLampRequest, call: Call) -> pb.Calibration:
    from ramandb_spectra.standardization.calibrate import propose_lamp

    scans, _ = _scans(engine, request)
    silicon, _ = _scans(engine, request, "silicon")
    proposal = propose_lamp(scans, silicon, optional(request, "laser_nm"), optional(request, "lamp"))
    return _log_proposal(engine, request, call, [*scans, *silicon], proposal)


@rpc(Role.CURATOR, heavy=True)
def calibrate_blank(engine: Engine, request: pb.CalibrateBlankRequest, call: Call) -> pb.Calibration:
    from ramandb_spectra.standardization.calibrate import propose_blank

    scans, _ = _scans(engine, request)
    return _log_proposal(engine, request, call, scans, propose_blank(scans, optional(request, "scale")))


@rpc(Role.CURATOR, heavy=True)
def calibrate_ripple(engine: Engine, request: pb.CalibrateRippleRequest, call: Call) -> pb.Calibration:
    from ramandb_spectra.standardization.calibrate import propose_ripple

    scans, pipeline = _scans(engine, request)
    return _log_proposal(engine, request, call, scans, propose_ripple(pipeline, scans, list(request.periods)))


@rpc(Role.CURATOR, heavy=True)
def calibrate_intensity(engine: Engine, request: pb.CalibrateIntensityRequest, call: Call) -> pb.Calibration:
    from ramandb_spectra.standardization.calibrate import propose_intensity

    scans, pipeline = _scans(engine, request)
    curve = spectrum_of(request.curve) if request.HasField("curve") else None
    proposal = propose_intensity(pipeline, scans, optional(request, "temperature_k"), curve)
    return _log_proposal(engine, request, call, scans, proposal)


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
    engine.write(lambda txn: log_revocation(txn, request.id, call.actor, request.reason)).result()
    return to_message(describe_calibration(engine.library, request.id), pb.Calibration)


@rpc(Role.READER)
def list_instruments(engine: Engine, request: pb.ListInstrumentsRequest, call: Call) -> Iterator[pb.Instrument]:
    instruments, tolerance = engine.library.instruments, engine.library.settings.drift_tolerance
    for _, track in sorted(_tracks(engine, request).items()):
        call.check()
        drift, drifted = track.drift(tolerance)
        fields = {
            "name": track.name,
            "scans": track.scans,
            "last_seen": track.last_seen,
            "calibrations": list(instruments.in_force(track.name).values()),
            "drift": drift,
            "drifted": drifted,
            "tolerance": tolerance,
            "history": [run._asdict() for run in track.runs.copy()],
            "warnings": instruments.warnings(track.name, tolerance),
        }
        yield to_message(fields, pb.Instrument)


def _options(request: Any, has_standard: bool) -> ShiftOptions:
    return shift_options(request.method, has_standard, _region(request), optional(request, "window"))


def _region(request: Any) -> tuple[float, float] | None:
    if (region := optional(request, "region")) is None:
        return None
    if not -math.inf <= region.low < region.high:
        raise InvalidInput(f"the region {region.low:g} to {region.high:g} is empty; give the lower shift first")
    return region.low, region.high


def _targets(targets: Iterable[pb.FitTarget]) -> list[Spectrum | str]:
    return [target.name if target.HasField("name") else spectrum_of(target.spectrum) for target in targets]


def _scans(engine: Engine, request: Any, field: str = "spectra") -> tuple[list[Spectrum], Pipeline]:
    """The scans of a calibration request, as that instrument's, and the calibrations that it has now."""
    if not name_key(request.instrument):
        raise InvalidInput("the instrument's name is empty; give the name that its scans will carry")
    name, instruments = check_name(request.instrument), engine.library.instruments
    pipeline = instruments.pipeline(instruments.current(name))
    scans = [pipeline.name_laser(spectrum_of(scan).replace(instrument=name)) for scan in getattr(request, field)]
    for scan in scans:
        check_size(scan)
    return scans, pipeline


def _log_proposal(
    engine: Engine, request: Any, call: Call, scans: list[Spectrum], proposal: ProposedCalibration
) -> pb.Calibration:
    body = calibration_body(check_name(request.instrument), proposal, scans, request.reason)
    call.check()
    id_ = engine.write(lambda txn: log_calibration(txn, body, call.actor)).result()
    return to_message(describe_calibration(engine.library, id_), pb.Calibration)


def _tracks(engine: Engine, request: Any) -> dict[str, DriftHistory]:
    tracks = engine.library.instruments.tracks.copy()
    if (name := optional(request, "instrument")) is None:
        return tracks
    if (key := name_key(name)) not in tracks:
        raise NotFound(f"no instrument is called {name[:200]!r}; `ramandb instruments` lists them")
    return {key: tracks[key]}
