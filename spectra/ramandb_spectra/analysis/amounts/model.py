"""A fitted model, and its prediction for a scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.amounts.likeness import Likeness
from ramandb_spectra.analysis.amounts.preprocess import Preprocessor, resample
from ramandb_spectra.analysis.amounts.result import Amount, Amounts
from ramandb_spectra.core.spectrum import Floats, Spectrum

DETECTION = 3.3  # errors at an amount of 0; a blank then reads over half of it, and that amount under, 5 % of the time
PAST_RANGE = 2.0  # errors by which a value may lie outside the standards' range, as those at its ends do


@dataclass(frozen=True, eq=False)
class PlsTerm:
    """One preprocessing's part in an analyte's value: the preprocessed scan @ `vector`."""

    filter: str
    scale: str
    vector: Floats


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """One analyte: value = intercept + its terms, with a variance of floor² + growth · value."""

    name: str
    unit: str
    low: float
    high: float
    intercept: float
    terms: Sequence[PlsTerm]
    floor: float
    growth: float

    def error_at(self, value: float) -> float:
        return float(np.sqrt(self.floor**2 + self.growth * max(value, 0.0)))


@dataclass(frozen=True, eq=False)
class RegressionModel:
    axis: Floats  # Raman shifts, evenly spaced
    steady: Floats
    curves: Sequence[CalibrationCurve]
    likenesses: Sequence[Likeness]


def predict(model: RegressionModel, spectrum: Spectrum, name: str, model_id: int | None) -> Amounts:
    """Raises `InvalidInput` if the scan is faulty or does not cover the model's axis."""
    preprocess = Preprocessor(resample(spectrum, model.axis)[None], model.axis[1] - model.axis[0], model.steady)
    distance = max(float(each.distance(preprocess(each.filter, each.scale))[0]) for each in model.likenesses)
    amounts, reasons = {}, []
    if not distance <= 1:
        reasons.append(
            f"the scan is unlike the standards ({distance:.1f} times the limit): it may hold something else, or have "
            "been measured in another way"
        )
    for curve in model.curves:
        value = curve.intercept + sum(float(preprocess(t.filter, t.scale)[0] @ t.vector) for t in curve.terms)
        nearest = min(max(value, curve.low), curve.high)
        in_range = abs(value - nearest) <= PAST_RANGE * curve.error_at(nearest)
        error = curve.error_at(value) * max(distance, 1.0)
        amounts[curve.name] = Amount(value, error, curve.unit, bool(value >= DETECTION * curve.floor), bool(in_range))
        if not in_range and distance <= 1:
            span = f"{curve.low:.3g} to {curve.high:.3g} {curve.unit}".rstrip()
            reasons.append(f"{curve.name} is {'above' if value > nearest else 'below'} the standards' {span}")
    return Amounts(name, model_id, amounts, bool(reasons), "; ".join(reasons), distance)
