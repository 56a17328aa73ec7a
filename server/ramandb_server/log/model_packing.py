"""The stored form of a model of amounts. It is apart from `packing.py` because the model's classes load SciPy."""

from collections.abc import Sequence

import numpy as np

from ramandb_server.log import bodies
from ramandb_server.log.packing import pack, pack_array, pack_description, unpack, unpack_array
from ramandb_spectra.analysis.amounts.model import CalibrationCurve, OutlierModel, PlsTerm, RegressionModel
from ramandb_spectra.core import Spectrum


def pack_standards(
    scans: Sequence[Spectrum], calibrations: Sequence[int | None], groups: Sequence[str]
) -> tuple[list[bodies.StoredArray], list[bodies.StoredStandard]]:
    """The distinct axes, and the standards, each with the index of its axis."""
    axes: dict[bytes, int] = {}
    standards: list[bodies.StoredStandard] = []
    for at, (scan, calibration) in enumerate(zip(scans, calibrations, strict=True)):
        spectrum: bodies.StoredSpectrum = {**pack_description(scan), "y": pack_array(scan.y)}
        axis = axes.setdefault(scan.x.tobytes(), len(axes))
        group = groups[at] if groups else None
        standards.append({"spectrum": spectrum, "axis": axis, "calibration": calibration, "group": group})
    return [pack_array(np.frombuffer(axis)) for axis in axes], standards


def pack_model(model: RegressionModel) -> bodies.StoredModel:
    """Principal components are most of its size, so they are stored in single precision."""
    likenesses = [
        pack(
            each, bodies.StoredLikeness, components=pack_array(each.components.astype(np.float32).astype(float).ravel())
        )
        for each in model.likenesses
    ]
    return pack(model, bodies.StoredModel, likenesses=likenesses)


def unpack_model(stored: bodies.StoredModel, analytes: Sequence[bodies.StoredAnalyte]) -> RegressionModel:
    curves, likenesses = [], []
    for curve, analyte in zip(stored["curves"], analytes, strict=True):
        terms = [unpack(term, bodies.StoredTerm, PlsTerm) for term in curve["terms"]]
        about = {"name": analyte["name"], "unit": analyte["unit"], "low": analyte["low"], "high": analyte["high"]}
        curves.append(unpack(curve, bodies.StoredCurve, CalibrationCurve, terms=terms, **about))
    for each in stored["likenesses"]:
        components = unpack_array(each["components"]).reshape(-1, len(unpack_array(stored["axis"])))
        arrays = {"components": components, "sizes": np.array(each["sizes"]), "limits": np.array(each["limits"])}
        likenesses.append(unpack(each, bodies.StoredLikeness, OutlierModel, **arrays))
    return unpack(stored, bodies.StoredModel, RegressionModel, curves=curves, likenesses=likenesses)
