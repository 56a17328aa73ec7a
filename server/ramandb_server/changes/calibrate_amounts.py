"""Models of amounts as events: fit one outside the writer, record it, and revoke it."""

from collections.abc import Sequence

import msgpack

from ramandb_proto.protocol import MAX_MESSAGE_BYTES
from ramandb_server.changes.curate import check_reason
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import AmountsCalibrated, Kind, ModelRevoked, StoredAnalyte
from ramandb_server.log.model_packing import pack_model, pack_standards
from ramandb_server.log.packing import pack
from ramandb_server.log.store import PAGE_BYTES
from ramandb_server.projections.library import Library
from ramandb_spectra.analysis.amounts.model import KnownAmounts, calibrate, label_of
from ramandb_spectra.core import Conflict, Interrupt, Interval, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import check_spectrum
from ramandb_spectra.core.limits import MAX_NAME

MAX_EVENT_BYTES = MAX_MESSAGE_BYTES - PAGE_BYTES - 2**16  # a replica gets it in one message, after a page of others


def fit_model(
    library: Library,
    name: str,
    scans: Sequence[Spectrum],
    known: Sequence[KnownAmounts],
    groups: Sequence[str],
    region: Interval | None,
    reason: str,
    interrupt: Interrupt,
) -> AmountsCalibrated:
    name, reason = " ".join(name.split()), check_reason(reason)
    if not name or name.isdecimal() or len(name) > MAX_NAME:
        raise InvalidInput(
            f"a model cannot be called {name[:40]!r}; give a name of up to {MAX_NAME} characters, not a number"
        )
    if region and not region[0] < region[1]:
        raise InvalidInput(f"the region {region[0]:g} to {region[1]:g} is empty; give the lower shift first")
    calibrations, corrected = [library.instruments.current(scan.instrument) for scan in scans], []
    for at, (scan, calibration) in enumerate(zip(scans, calibrations, strict=True)):
        try:
            check_spectrum(scan)
            corrected.append(library.instruments.correct(scan, calibration))
        except (InvalidInput, LimitExceeded) as fault:
            raise fault.at(label_of(scan, at)) from None
    made = calibrate(corrected, known, groups, region, interrupt)
    axes, standards = pack_standards(scans, calibrations, groups)
    body = AmountsCalibrated(
        name=name,
        analytes=[pack(each, StoredAnalyte) for each in made.analytes],
        samples=made.samples,
        warnings=made.warnings,
        fitted=pack_model(made.model),
        axes=axes,
        standards=standards,
        reason=reason,
    )
    if (size := len(msgpack.packb(body))) > MAX_EVENT_BYTES:
        raise LimitExceeded(
            f"the model and its standards take {size / 2**20:.1f} MiB, and the limit is {MAX_EVENT_BYTES / 2**20:.1f}; "
            "average the replicates, crop the scans, or send less metadata"
        )
    return body


def revoke_model(txn: Transaction, model: str, actor: str, reason: str) -> int:
    name, revoked = txn.library.models.held[id_ := txn.library.models.find(model)]
    if revoked:
        raise Conflict(f"model {id_} of {name} is already revoked; `ramandb undo` can bring it back")
    txn.record(Kind.MODEL_REVOKED, actor, ModelRevoked(name=name, model=id_, reason=check_reason(reason)))
    return id_
