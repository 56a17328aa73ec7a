"""Apply a logged model of amounts, and describe one."""

import weakref
from dataclasses import dataclass, replace
from typing import Any

from ramandb_server.log.bodies import AmountsCalibrated
from ramandb_server.log.model_packing import unpack_model
from ramandb_server.log.packing import unpack_array
from ramandb_server.log.store import EventLog
from ramandb_server.projections.library import Library
from ramandb_spectra.analysis.amounts.model import RegressionModel, predict
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.core.errors import NotFound
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.spectrum import Spectrum

KEPT_MODELS = 32  # in memory, for each database; one takes up to 2 MB


@dataclass(frozen=True, eq=False)
class _Loaded:
    """`instruments` has each that measured a standard, with the calibrations that it had then."""

    model: RegressionModel
    instruments: dict[str, set[int | None]]


_loaded: weakref.WeakKeyDictionary[EventLog, dict[int, _Loaded]] = weakref.WeakKeyDictionary()


def amounts_of(library: Library, spectrum: Spectrum, model: str) -> Amounts:
    """The scan goes through no test of quality, since a dilute solution has no band that stands above the noise."""
    name, revoked = library.models.held[id_ := library.models.find(model)]
    if revoked:
        raise NotFound(f"model {id_} of {name} is revoked; use another, or undo the revocation")
    loaded, calibration = _load(library.log, id_), library.instruments.current(spectrum.instrument)
    found = predict(loaded.model, library.instruments.correct(spectrum, calibration), name, id_)
    warnings = []
    if (then := loaded.instruments.get(name_key(spectrum.instrument or ""))) is None:
        if spectrum.instrument and "" not in loaded.instruments:
            warnings.append(f"no standard was measured on {spectrum.instrument}; try the model on a known sample")
    elif calibration not in then:
        warnings.append(f"the calibration of {spectrum.instrument} has changed; try the model on a known sample")
    return replace(found, warnings=tuple(warnings), calibration=calibration)


def describe_model(library: Library, id_: int, *, whole: bool = True) -> dict[str, Any]:
    """The fields of the AmountModel message; those with a value for each standard only if `whole`."""
    event = library.log.event(id_)
    body = event.body_as(AmountsCalibrated)
    standards = body["standards"]
    return {
        "name": body["name"],
        "id": id_,
        "state": library.models.state(id_),
        "time": event.time,
        "actor": event.actor,
        "reason": body["reason"],
        "scans": len(standards),
        "samples": body["samples"],
        "region": unpack_array(body["fitted"]["axis"])[[0, -1]],
        "analytes": [
            {
                **analyte,
                "known": unpack_array(analyte["known"]) if whole else (),
                "predicted": unpack_array(analyte["predicted"]) if whole else (),
            }
            for analyte in body["analytes"]
        ],
        "warnings": body["warnings"],
        "standards": [each["spectrum"]["name"] or "" for each in standards] if whole else (),
    }


def _load(log: EventLog, id_: int) -> _Loaded:
    kept = _loaded.setdefault(log, {})
    if not (loaded := kept.get(id_)):
        body, instruments = log.event(id_).body_as(AmountsCalibrated), dict[str, set[int | None]]()
        for each in body["standards"]:
            instruments.setdefault(name_key(each["spectrum"]["instrument"] or ""), set()).add(each["calibration"])
        if len(kept) >= KEPT_MODELS:
            kept.clear()
        loaded = kept[id_] = _Loaded(unpack_model(body["fitted"], body["analytes"]), instruments)
    return loaded
