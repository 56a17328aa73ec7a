"""Calibrations as events: record them, revoke them, and read them back."""

from collections.abc import Sequence
from typing import Any, cast

from ramandb_server.changes.curate import check_reason
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import CalibrationRevoked, InstrumentCalibrated, Kind, StoredReport
from ramandb_server.log.packing import pack_spectrum
from ramandb_server.projections.instruments import CalibrationRecord
from ramandb_server.projections.library import Library
from ramandb_spectra.core import Conflict, NotFound, Spectrum, name_key
from ramandb_spectra.standardization import pipeline


def calibration_body(
    instrument: str, proposal: pipeline.Proposal, scans: Sequence[Spectrum], reason: str
) -> InstrumentCalibrated:
    return InstrumentCalibrated(
        instrument=instrument,
        step_kind=next(kind for kind, type_ in pipeline.KINDS.items() if isinstance(proposal.step, type_)),
        step=pipeline.pack(proposal.step),
        report=cast(StoredReport, proposal.report),
        scans=[pack_spectrum(scan) for scan in scans],
        references=[pack_spectrum(reference) for reference, _ in proposal.references],
        origins=[position for _, position in proposal.references],
        reason=check_reason(reason),
    )


def log_calibration(txn: Transaction, body: InstrumentCalibrated, actor: str) -> int:
    """Log a calibration under the instrument's first spelling, and give its id."""
    instruments, unit = txn.library.instruments, body["step"]["unit"]
    for kind, id_ in instruments.in_force(body["instrument"]).items():
        if kind != body["step_kind"] and (other := instruments.calibrations[id_]["step"]["unit"]) != unit:
            raise Conflict(
                f"these scans have an axis in {unit}, and the instrument's {kind} calibration is for one in {other}; "
                f"revoke calibration {id_} first, or use another instrument name"
            )
    if track := instruments.tracks.get(name_key(body["instrument"])):
        body = {**body, "instrument": track.name}
    return txn.record(Kind.INSTRUMENT_CALIBRATED, actor, body).position


def log_revocation(txn: Transaction, id_: int, actor: str, reason: str) -> None:
    held = _find(txn.library, id_)
    if held["revoked"]:
        raise Conflict(f"calibration {id_} is already revoked; to bring it back, calibrate again")
    name = txn.library.instruments.tracks[held["key"]].name
    body = CalibrationRevoked(instrument=name, revoked=id_, reason=check_reason(reason))
    txn.record(Kind.CALIBRATION_REVOKED, actor, body)


def describe_calibration(library: Library, id_: int, *, whole: bool = True) -> dict[str, Any]:
    """The fields of the Calibration message; the bands and the curve only if `whole`."""
    held, event = _find(library, id_), library.log.event(id_)
    body = event.body_as(InstrumentCalibrated)
    active = id_ in library.instruments.in_force(body["instrument"]).values()
    state = "revoked" if held["revoked"] else "active" if active else "superseded"
    others = [other for other in library.instruments.combinations.get(id_, {}).values() if other != id_]
    fields = {**body["report"], "instrument": body["instrument"], "kind": held["kind"], "unit": held["step"]["unit"]}
    fields |= {"id": id_, "time": event.time, "actor": event.actor, "reason": body["reason"]}
    fields |= {"state": state, "together_with": others}
    if not whole or library.instruments.is_erased(id_):
        return fields | {"bands": ()}
    match step := pipeline.unpack(held["kind"], held["step"]):
        case pipeline.Correction():
            fields |= {"curve_x": step.measured, "curve_y": step.true - (0 if step.unit == "pixel" else step.measured)}
        case pipeline.Blank():
            fields |= {"curve_x": step.x, "curve_y": step.y}
        case pipeline.Intensity():
            fields |= {"curve_x": step.x, "curve_y": step.factor}
    return fields


def _find(library: Library, id_: int) -> CalibrationRecord:
    if held := library.instruments.calibrations.get(id_):
        return held
    if left := library.instruments.combinations.get(id_):
        ids = ", ".join(map(str, left.values()))
        raise NotFound(f"position {id_} is a revocation, which left these calibrations in force: {ids}; ask for those")
    raise NotFound(f"there is no calibration {id_}; `ramandb calibrations` lists them")
