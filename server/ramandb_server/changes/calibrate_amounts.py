"""Models of amounts as events: fit one outside the writer, record it, and revoke it."""

from dataclasses import replace

import msgpack
import numpy as np

from ramandb_proto.protocol import MAX_MESSAGE_BYTES
from ramandb_server.changes.curate import check_reason
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import AmountsCalibrated, Kind, ModelRevoked, StoredAnalyte, StoredStandard
from ramandb_server.log.packing import pack, pack_array, pack_description
from ramandb_server.log.store import PAGE_BYTES
from ramandb_server.projections.library import Library
from ramandb_server.queries.amounts import pack_model
from ramandb_spectra.analysis.amounts.model import calibrate
from ramandb_spectra.analysis.amounts.standards import Standards
from ramandb_spectra.core import Conflict, Interrupt, InvalidInput, LimitExceeded
from ramandb_spectra.core.axis import check_spectrum, raman_shifts
from ramandb_spectra.core.limits import MAX_NAME

MAX_EVENT_BYTES = MAX_MESSAGE_BYTES - PAGE_BYTES - 2**16  # a replica gets it in one message, after a page of others


def fit_model(library: Library, name: str, given: Standards, reason: str, interrupt: Interrupt) -> AmountsCalibrated:
    name, reason = " ".join(name.split()), check_reason(reason)
    if not name or name.isdecimal() or len(name) > MAX_NAME:
        raise InvalidInput(
            f"a model cannot be called {name[:40]!r}; give a name of up to {MAX_NAME} characters, not a number"
        )
    corrected, axes, standards = [], dict[bytes, int](), list[StoredStandard]()
    for at, scan in enumerate(given.scans):
        calibration = library.instruments.current(scan.instrument)
        try:
            check_spectrum(scan)
            corrected.append(library.instruments.correct(scan, calibration))
            raman_shifts(corrected[-1])  # the fit would raise the same, without the standard's name
        except (InvalidInput, LimitExceeded) as fault:
            raise fault.at(given.label(at)) from None
        spectrum = pack_description(scan)
        spectrum["y"] = pack_array(scan.y)
        axis, group = axes.setdefault(scan.x.tobytes(), len(axes)), given.groups[at] if given.groups else None
        standards.append({"spectrum": spectrum, "axis": axis, "calibration": calibration, "group": group})
    model, warnings = calibrate(replace(given, scans=corrected), interrupt)
    body = AmountsCalibrated(
        name=name,
        analytes=[pack(each, StoredAnalyte) for each in model.analytes],
        samples=int(given.samples.max()) + 1,
        warnings=warnings,
        fitted=pack_model(model),
        axes=[pack_array(np.frombuffer(axis)) for axis in axes],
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
