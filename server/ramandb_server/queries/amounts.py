"""A logged model of amounts: its stored form, its report, and what it finds in a scan."""

import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from ramandb_server.log import bodies
from ramandb_server.log.packing import pack, pack_array, unpack, unpack_array
from ramandb_server.log.store import EventLog
from ramandb_server.projections.library import Library
from ramandb_spectra.analysis.amounts.model import CalibrationCurve, OutlierModel, PlsTerm, RegressionModel, predict
from ramandb_spectra.analysis.amounts.result import Amounts, Analyte
from ramandb_spectra.core import NotFound, Spectrum, name_key

KEPT_MODELS = 32  # in memory, for each database; one takes up to 2 MB

# A model, and the instruments that measured its standards, each with the calibration that it had then.
_Loaded = tuple[RegressionModel, set[tuple[str, int | None]]]
_loaded: weakref.WeakKeyDictionary[EventLog, dict[int, _Loaded]] = weakref.WeakKeyDictionary()


def amounts_of(library: Library, spectrum: Spectrum, model: str) -> Amounts:
    """The scan goes through no test of quality, since a dilute solution has no band that stands above the noise."""
    name, revoked = library.models.held[id_ := library.models.find(model)]
    if revoked:
        raise NotFound(f"model {id_} of {name} is revoked; use another, or undo the revocation")
    kept = _loaded.setdefault(library.log, {})
    if not (loaded := kept.get(id_)):
        if len(kept) >= KEPT_MODELS:
            kept.clear()
        loaded = kept[id_] = _unpack_model(library.log.event(id_).body_as(bodies.AmountsCalibrated))
    fitted, measured_on = loaded
    instrument, calibration = name_key(spectrum.instrument or ""), library.instruments.current(spectrum.instrument)
    found = predict(fitted, library.instruments.correct(spectrum, calibration), name, id_)
    known, warnings = {each for each, _ in measured_on}, []
    if instrument in known and (instrument, calibration) not in measured_on:
        warnings.append(f"the calibration of {spectrum.instrument} has changed; try the model on a known sample")
    elif spectrum.instrument and not known & {instrument, ""}:
        warnings.append(f"no standard was measured on {spectrum.instrument}; try the model on a known sample")
    return replace(found, warnings=tuple(warnings), calibration=calibration)


def describe_model(library: Library, id_: int, *, whole: bool = True) -> dict[str, Any]:
    """The fields of the AmountModel message; those with a value for each standard only if `whole`."""
    event = library.log.event(id_)
    body = event.body_as(bodies.AmountsCalibrated)
    standards, left_out = body["standards"], {} if whole else {"known": (), "predicted": ()}
    name, revoked = library.models.held[id_]
    return {key: event.body[key] for key in ("name", "reason", "samples", "warnings")} | {
        "id": id_,
        "state": "revoked" if revoked else "active" if library.models.active(name) == id_ else "superseded",
        "time": event.time,
        "actor": event.actor,
        "scans": len(standards),
        "region": unpack_array(body["fitted"]["axis"])[[0, -1]],
        "analytes": [unpack(each, bodies.StoredAnalyte, dict, **left_out) for each in body["analytes"]],
        "standards": [each["spectrum"]["name"] or "" for each in standards] if whole else (),
    }


def pack_model(model: RegressionModel) -> bodies.StoredModel:
    """Principal components are most of its size, so they are stored in single precision."""
    likenesses = []
    for each in model.likenesses:
        components = pack_array(each.components.astype(np.float32).astype(float).ravel())
        likenesses.append(pack(each, bodies.StoredLikeness, components=components))
    return pack(model, bodies.StoredModel, likenesses=likenesses)


def _unpack_model(body: bodies.AmountsCalibrated) -> _Loaded:
    stored, curves, likenesses = body["fitted"], [], []
    axis = unpack_array(stored["axis"])
    for curve in stored["curves"]:
        terms = [unpack(term, bodies.StoredTerm, PlsTerm) for term in curve["terms"]]
        curves.append(unpack(curve, bodies.StoredCurve, CalibrationCurve, terms=terms))
    for each in stored["likenesses"]:
        components = unpack_array(each["components"]).reshape(-1, len(axis))
        arrays = {"components": components, "sizes": np.array(each["sizes"]), "limits": np.array(each["limits"])}
        likenesses.append(unpack(each, bodies.StoredLikeness, OutlierModel, **arrays))
    reports = [unpack(each, bodies.StoredAnalyte, Analyte) for each in body["analytes"]]
    used = {(name_key(each["spectrum"]["instrument"] or ""), each["calibration"]) for each in body["standards"]}
    return RegressionModel(axis, unpack_array(stored["steady"]), reports, curves, likenesses), used
