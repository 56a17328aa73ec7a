"""Fit a model to standards: PLS after each preprocessing, and for each analyte the mean of the best few."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.amounts import model as ways
from ramandb_spectra.analysis.amounts.model import DETECTION, CalibrationCurve, PlsTerm, RegressionModel, learn_likeness
from ramandb_spectra.analysis.amounts.result import Analyte
from ramandb_spectra.analysis.amounts.standards import (
    MAX_AMOUNT,
    KnownAmounts,
    check_known,
    number_groups,
    warn_of_ties,
)
from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.progress import Interrupt, never
from ramandb_spectra.core.spectrum import Flags, Floats, Interval, Spectrum
from ramandb_spectra.signal.blas import one_blas_thread
from ramandb_spectra.signal.pls import Regressions, fit_pls, split_groups

MOST_FACTORS, FOLDS = 15, 8
FOCUS = 2  # each point is weighted by this power of its correlation with the analyte, which quietens the rest
AVERAGED = 8  # of the candidates; the very best by cross-validation is partly the luckiest
RIVAL = 2.0  # times the best error; a worse candidate does not suit the data, as scaling does not without a solvent
TOLERANCE = 1.02  # the fewest factors are taken whose error is within this of the least
LEAST_FLOOR = 0.5  # of the whole error; so much is granted to a blank, however well those among the standards did
LEAST_ERROR = 1e-4  # of the range; no standard is made up more exactly, and simulated ones have no error at all
POOR = 0.75  # an R² under which the error is over half the standards' own spread
FEW = 10  # compositions; the error from fewer is itself uncertain by a quarter
STRAY = 4.0  # robust standard deviations; a standard that is further off is likelier mislabelled than unlucky


@dataclass(frozen=True, eq=False)
class Calibrated:
    model: RegressionModel
    analytes: list[Analyte]
    samples: int
    warnings: list[str]


@one_blas_thread()
def calibrate(
    scans: Sequence[Spectrum],
    known: Sequence[KnownAmounts],
    groups: Sequence[str] = (),
    region: Interval | None = None,
    interrupt: Interrupt = never,
) -> Calibrated:
    """Scans of one group, or without groups those of one composition, are never parted by the cross-validation."""
    check_known(known, len(scans))
    numbers = number_groups(known, groups)
    axis = ways.choose_axis([_shifts_of(scan, at) for at, scan in enumerate(scans)], region)
    rows, step = np.array([ways.resample(scan, axis) for scan in scans]), axis[1] - axis[0]
    if not np.ptp(rows, axis=0).any():
        raise InvalidInput("all the standards have the same spectrum; check the files")
    if np.abs(rows).max() > MAX_AMOUNT:
        raise InvalidInput(f"the standards' intensities pass {MAX_AMOUNT:g}; check the files, or scale them all down")
    steady = ways.find_steady(rows, step)
    preprocess, folds = ways.Preprocessor(rows, step, steady), split_groups(numbers, FOLDS)
    candidates = list(itertools.product(ways.FILTERS, ways.SCALES))
    factors = min(MOST_FACTORS, len(rows) - 2)
    curves, analytes, warnings = [], [], warn_of_ties(known)
    for each in known:
        left_out = np.empty((len(candidates), factors, len(rows)))
        for way, predicted in zip(candidates, left_out, strict=True):
            interrupt()
            prepared = preprocess(*way)
            for out in folds:
                predicted[:, out] = _fit(prepared[~out], each.values[~out], factors).predict(prepared[out])[0]
        best, counts = _choose(left_out, each.values)
        terms, intercept = [], 0.0
        for way, count in zip((candidates[at] for at in best), counts, strict=True):
            fitted = _fit(preprocess(*way), each.values, count + 1)
            terms.append(PlsTerm(*way, fitted.vectors[0, -1] / len(best)))
            intercept += float(fitted.intercepts[0, -1]) / len(best)
        predicted = _predict_blind(left_out, each.values, folds)
        low, high, errors = float(each.values.min()), float(each.values.max()), predicted - each.values
        curves.append(
            CalibrationCurve(each.name, each.unit, low, high, intercept, terms, *_fit_variance(errors, each.values))
        )
        error = float(np.sqrt(np.mean(errors**2)))
        explained, limit = 1 - error**2 / float(each.values.var()), DETECTION * curves[-1].floor
        method = ", ".join(candidates[best[0]])
        report = error, explained, limit, method, int(counts[0]) + 1, each.values, predicted
        analytes.append(Analyte(each.name, each.unit, low, high, *report))
        warnings += _doubts(analytes[-1], scans)
    if (compositions := int(number_groups(known, ()).max()) + 1) < FEW:
        warnings.append(f"with only {compositions} different standards, the errors are themselves uncertain; add more")
    # A model that reads absolute counts must also notice a change of power or exposure.
    absolute = any(term.scale == ways.UNSCALED for curve in curves for term in curve.terms)
    views = [("flattened", ways.BY_SIZE), ("smoothed", ways.UNSCALED if absolute else ways.BY_AREA)]
    likenesses = [learn_likeness(*view, preprocess(*view), folds) for view in views]
    return Calibrated(RegressionModel(axis, steady, curves, likenesses), analytes, int(numbers.max()) + 1, warnings)


def _shifts_of(scan: Spectrum, at: int) -> Floats:
    try:
        return raman_shifts(scan)[0]
    except InvalidInput as fault:
        raise InvalidInput(f"{label_of(scan, at)}: {fault}") from None


def label_of(scan: Spectrum, at: int) -> str:
    return f"standard {at + 1}" + (f" ({scan.name[:60]})" if scan.name else "")


def _fit(rows: Floats, values: Floats, factors: int) -> Regressions:
    centred = rows - rows.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    weights = np.abs((values - values.mean()) @ centred) / np.where(sizes > 0, sizes, 1.0)
    weights = (weights / (weights.max() or 1.0)) ** FOCUS
    fitted = fit_pls(rows * weights, values[None], factors)
    return Regressions(fitted.vectors * weights, fitted.intercepts)


def _choose(left_out: Floats, values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The best candidates, the very best first, and the place of each one's count of factors."""
    errors = np.sqrt(((left_out - values) ** 2).mean(axis=2))
    counts = (errors <= TOLERANCE * errors.min(axis=1, keepdims=True)).argmax(axis=1)
    least = errors[np.arange(len(errors)), counts]
    best = np.argsort(least, kind="stable")[:AVERAGED]
    best = best[least[best] <= RIVAL * least[best[0]]]
    return best, counts[best]


def _predict_blind(left_out: Floats, values: Floats, folds: Sequence[Flags]) -> Floats:
    """Each fold by the candidates that the other folds choose. The error of the overall best would flatter them."""
    predicted = np.empty(len(values))
    for out in folds:
        predicted[out] = left_out[_choose(left_out[..., ~out], values[~out])].mean(axis=0)[out]
    return predicted


def _fit_variance(errors: Floats, values: Floats) -> tuple[float, float]:
    """A curve's `floor`, from the lowest third, and its `growth`. Standards that stay far from 0 show none."""
    whole, amounts = max(float(np.mean(errors**2)), (LEAST_ERROR * np.ptp(values)) ** 2), np.maximum(values, 0)
    if values.min() > np.ptp(values) / 4 or not amounts.any():
        return float(np.sqrt(whole)), 0.0
    lowest = errors[values <= np.quantile(values, 1 / 3)]
    share = min(max(float(np.mean(lowest**2)) / whole, LEAST_FLOOR**2), 1.0)
    return float(np.sqrt(share * whole)), float((1 - share) * whole / amounts.mean())


def _doubts(analyte: Analyte, scans: Sequence[Spectrum]) -> list[str]:
    doubts, errors = [], np.abs(analyte.predicted - analyte.known)
    if analyte.explained < POOR:
        doubts.append(
            f"{analyte.name} is measured poorly: cross-validation explains {max(analyte.explained, 0):.0%} of its "
            "variance; check the known amounts, or widen their range"
        )
    at = int(errors.argmax())
    if errors[at] > analyte.known.std() and (doubts or errors[at] > STRAY * 1.48 * np.median(errors)):
        doubts.append(
            f"{label_of(scans[at], at)} reads {analyte.predicted[at]:.3g} of {analyte.name}, and is said to have "
            f"{analyte.known[at]:.3g}; check it"
        )
    return doubts
