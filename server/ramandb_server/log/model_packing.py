"""Turn a model of amounts and its standards into their stored forms, and the model back."""

from collections.abc import Sequence

import numpy as np

from ramandb_server.log.bodies import (
    StoredAnalyte,
    StoredArray,
    StoredCurve,
    StoredLikeness,
    StoredModel,
    StoredStandard,
    StoredTerm,
)
from ramandb_server.log.packing import pack_array, pack_description, unpack_array
from ramandb_spectra.analysis.amounts.model import CalibrationCurve, OutlierModel, PlsTerm, RegressionModel
from ramandb_spectra.analysis.amounts.result import Analyte
from ramandb_spectra.core.spectrum import Spectrum


def pack_standards(
    scans: Sequence[Spectrum], calibrations: Sequence[int | None], groups: Sequence[str]
) -> tuple[list[StoredArray], list[StoredStandard]]:
    """The different axes, and the standards, which name theirs by its place."""
    axes, standards = dict[bytes, tuple[int, StoredArray]](), []
    for at, (scan, calibration) in enumerate(zip(scans, calibrations, strict=True)):
        if (key := scan.x.tobytes()) not in axes:
            axes[key] = len(axes), pack_array(scan.x)
        spectrum = pack_description(scan)
        spectrum["y"] = pack_array(scan.y)
        group = groups[at] if groups else None
        standards.append(StoredStandard(spectrum=spectrum, axis=axes[key][0], calibration=calibration, group=group))
    return [axis for _, axis in axes.values()], standards


def pack_analyte(analyte: Analyte) -> StoredAnalyte:
    return StoredAnalyte(
        name=analyte.name,
        unit=analyte.unit,
        low=analyte.low,
        high=analyte.high,
        error=analyte.error,
        explained=analyte.explained,
        detection_limit=analyte.detection_limit,
        method=analyte.method,
        factors=analyte.factors,
        known=pack_array(analyte.known),
        predicted=pack_array(analyte.predicted),
    )


def pack_model(model: RegressionModel) -> StoredModel:
    curves = [
        StoredCurve(
            intercept=curve.intercept,
            terms=[StoredTerm(filter=t.filter, scale=t.scale, vector=pack_array(t.vector)) for t in curve.terms],
            floor=curve.floor,
            growth=curve.growth,
        )
        for curve in model.curves
    ]
    likenesses = [
        StoredLikeness(
            filter=each.filter,
            scale=each.scale,
            mean=pack_array(each.mean),
            components=pack_array(each.components.astype(np.float32).astype(float).ravel()),
            sizes=each.sizes.tolist(),
            scatter=pack_array(each.scatter),
            limits=each.limits.tolist(),
        )
        for each in model.likenesses
    ]
    return StoredModel(
        axis=pack_array(model.axis), steady=pack_array(model.steady), curves=curves, likenesses=likenesses
    )


def unpack_model(stored: StoredModel, analytes: Sequence[StoredAnalyte]) -> RegressionModel:
    axis = unpack_array(stored["axis"])
    curves = [
        CalibrationCurve(
            *(analyte["name"], analyte["unit"], analyte["low"], analyte["high"], curve["intercept"]),
            [PlsTerm(term["filter"], term["scale"], unpack_array(term["vector"])) for term in curve["terms"]],
            *(curve["floor"], curve["growth"]),
        )
        for curve, analyte in zip(stored["curves"], analytes, strict=True)
    ]
    likenesses = [
        OutlierModel(
            *(each["filter"], each["scale"], unpack_array(each["mean"])),
            unpack_array(each["components"]).reshape(-1, len(axis)),
            *(np.array(each["sizes"]), unpack_array(each["scatter"]), np.array(each["limits"])),
        )
        for each in stored["likenesses"]
    ]
    return RegressionModel(axis, unpack_array(stored["steady"]), curves, likenesses)
