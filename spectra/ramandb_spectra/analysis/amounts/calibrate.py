"""Fit a model to standards: PLS after each preprocessing, and for each analyte the mean of the best few."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.amounts import model
from ramandb_spectra.analysis.amounts.model import DETECTION, CalibrationCurve, PlsTerm, Preprocessor, RegressionModel
from ramandb_spectra.analysis.amounts.result import MOST_ANALYTES, Analyte
from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.progress import Interrupt, never
from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Interval, Spectrum
from ramandb_spectra.signal.blas import one_blas_thread
from ramandb_spectra.signal.pls import Regressions, fit_pls, split_groups

# What the standards must be
MIN_COMPOSITIONS = 5  # and two more than there are analytes; with fewer, the error cannot be estimated
MIN_LEVELS = 3  # of each analyte; two amounts always lie on a line
MIN_GROUPS = 3  # one is left out, and the other two choose the preprocessing
MAX_UNIT, MAX_AMOUNT = 40, 1e30  # characters; and what keeps squares of squares finite

# The fit
CANDIDATES = list(itertools.product(model.FILTERS, model.SCALES))
MAX_FACTORS, FOLDS = 15, 8
FOCUS = 2  # each point is weighted by this power of its correlation with the analyte, which suppresses the rest
AVERAGED = 8  # of the candidates; the very best by cross-validation is partly the luckiest
MAX_ERROR_RATIO = 2.0  # to the best; a worse candidate does not suit the data, as scaling does not without a solvent
TOLERANCE = 1.02  # the fewest factors are taken whose error is within this of the least
MIN_FLOOR = 0.5  # of the whole error; a blank is given at least this, however well those among the standards did
MIN_ERROR = 1e-4  # of the range; no standard is made up more exactly, and simulated ones have no error at all

# The warnings
MAX_CORRELATION = 0.95  # of two analytes' amounts; past it a model may measure one by the other's bands
POOR_R2 = 0.75  # under this, the error is over half the standards' own spread
FEW_COMPOSITIONS = 10  # the error from fewer is itself uncertain by a quarter
OUTLIER_SIGMAS = 4.0  # robust ones; a standard that is further off is likelier mislabelled than unlucky


@dataclass(frozen=True, eq=False)
class KnownAmounts:
    """An analyte's amount in each standard."""

    name: str
    unit: str
    values: Floats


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
    _check_known(known, len(scans))
    numbers = _number_groups(known, groups)
    axis = model.choose_axis([_shifts_of(scan, at) for at, scan in enumerate(scans)], region)
    rows, step = np.array([model.resample(scan, axis) for scan in scans]), axis[1] - axis[0]
    if not np.ptp(rows, axis=0).any():
        raise InvalidInput("all the standards have the same spectrum; check the files")
    if np.abs(rows).max() > MAX_AMOUNT:
        raise InvalidInput(f"the standards' intensities pass {MAX_AMOUNT:g}; check the files, or scale them all down")
    steady = model.find_steady(rows, step)
    preprocess, folds = Preprocessor(rows, step, steady), split_groups(numbers, FOLDS)
    curves, analytes, warnings = [], [], _warn_of_correlation(known)
    for each in known:
        curve, analyte = _fit_analyte(each, preprocess, folds, interrupt)
        curves.append(curve)
        analytes.append(analyte)
        warnings += _warn_of_poor_fit(analyte, scans)
    if (compositions := int(_number_groups(known, ()).max()) + 1) < FEW_COMPOSITIONS:
        warnings.append(f"with only {compositions} different standards, the errors are themselves uncertain; add more")
    # A model that reads absolute counts must also notice a change of power or exposure.
    absolute = any(term.scale == model.UNSCALED for curve in curves for term in curve.terms)
    views = [("flattened", model.BY_SIZE), ("smoothed", model.UNSCALED if absolute else model.BY_AREA)]
    outlier_models = [model.fit_outlier_model(*view, preprocess(*view), folds) for view in views]
    return Calibrated(RegressionModel(axis, steady, curves, outlier_models), analytes, int(numbers.max()) + 1, warnings)


def _shifts_of(scan: Spectrum, at: int) -> Floats:
    try:
        return raman_shifts(scan)[0]
    except InvalidInput as fault:
        raise fault.at(label_of(scan, at)) from None


def label_of(scan: Spectrum, at: int) -> str:
    return f"standard {at + 1}" + (f" ({scan.name[:60]})" if scan.name else "")


def _fit_analyte(
    known: KnownAmounts, preprocess: Preprocessor, folds: Sequence[Flags], interrupt: Interrupt
) -> tuple[CalibrationCurve, Analyte]:
    """Cross-validate every preprocessing with every number of factors, and average the best of those models."""
    values, factors = known.values, min(MAX_FACTORS, len(known.values) - 2)
    left_out = np.empty((len(CANDIDATES), factors, len(values)))
    for candidate, predicted in zip(CANDIDATES, left_out, strict=True):
        interrupt()
        rows = preprocess(*candidate)
        for out in folds:
            predicted[:, out] = _fit(rows[~out], values[~out], factors).predict(rows[out])[0]
    best, counts = _choose(left_out, values)
    terms, intercept = [], 0.0
    for at, count in zip(best, counts, strict=True):
        filter_name, scale_name = CANDIDATES[at]
        fitted = _fit(preprocess(filter_name, scale_name), values, count + 1)
        terms.append(PlsTerm(filter_name, scale_name, fitted.vectors[0, -1] / len(best)))
        intercept += float(fitted.intercepts[0, -1]) / len(best)
    predicted = _predict_nested(left_out, values, folds)
    error = float(np.sqrt(np.mean((predicted - values) ** 2)))
    floor, growth = _fit_variance(predicted - values, values)
    about = known.name, known.unit, float(values.min()), float(values.max())
    explained, method = 1 - error**2 / float(values.var()), ", ".join(CANDIDATES[best[0]])
    analyte = Analyte(*about, error, explained, DETECTION * floor, method, int(counts[0]) + 1, values, predicted)
    return CalibrationCurve(*about, intercept, terms, floor, growth), analyte


def _fit(rows: Floats, values: Floats, factors: int) -> Regressions:
    centred = rows - rows.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    weights = np.abs((values - values.mean()) @ centred) / np.where(sizes > 0, sizes, 1.0)
    weights = (weights / (weights.max() or 1.0)) ** FOCUS
    fitted = fit_pls(rows * weights, values[None], factors)
    return Regressions(fitted.vectors * weights, fitted.intercepts)


def _choose(left_out: Floats, values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The best candidates, the very best first, and each one's number of factors less 1."""
    errors = np.sqrt(((left_out - values) ** 2).mean(axis=2))
    counts = (errors <= TOLERANCE * errors.min(axis=1, keepdims=True)).argmax(axis=1)
    least = errors[np.arange(len(errors)), counts]
    best = np.argsort(least, kind="stable")[:AVERAGED]
    best = best[least[best] <= MAX_ERROR_RATIO * least[best[0]]]
    return best, counts[best]


def _predict_nested(left_out: Floats, values: Floats, folds: Sequence[Flags]) -> Floats:
    """Predict each fold by the candidates that the other folds choose. The overall best would be too optimistic."""
    predicted = np.empty(len(values))
    for out in folds:
        predicted[out] = left_out[_choose(left_out[..., ~out], values[~out])].mean(axis=0)[out]
    return predicted


def _fit_variance(errors: Floats, values: Floats) -> tuple[float, float]:
    """A curve's `floor`, from the lowest third, and its `growth`. Standards that stay far from 0 show none."""
    whole, amounts = max(float(np.mean(errors**2)), (MIN_ERROR * np.ptp(values)) ** 2), np.maximum(values, 0)
    if values.min() > np.ptp(values) / 4 or not amounts.any():
        return float(np.sqrt(whole)), 0.0
    lowest = errors[values <= np.quantile(values, 1 / 3)]
    share = min(max(float(np.mean(lowest**2)) / whole, MIN_FLOOR**2), 1.0)
    return float(np.sqrt(share * whole)), float((1 - share) * whole / amounts.mean())


def _warn_of_poor_fit(analyte: Analyte, scans: Sequence[Spectrum]) -> list[str]:
    warnings, errors = [], np.abs(analyte.predicted - analyte.known)
    if analyte.explained < POOR_R2:
        warnings.append(
            f"{analyte.name} is measured poorly: cross-validation explains {max(analyte.explained, 0):.0%} of its "
            "variance; check the known amounts, or widen their range"
        )
    at = int(errors.argmax())
    if errors[at] > analyte.known.std() and (warnings or errors[at] > OUTLIER_SIGMAS * 1.48 * np.median(errors)):
        warnings.append(
            f"{label_of(scans[at], at)} reads {analyte.predicted[at]:.3g} of {analyte.name}, and is said to have "
            f"{analyte.known[at]:.3g}; check it"
        )
    return warnings


def _check_known(known: Sequence[KnownAmounts], scans: int) -> None:
    if not known:
        raise InvalidInput("no analyte is given; name at least one, with its amount in each standard")
    if len(known) > MOST_ANALYTES:
        raise LimitExceeded(f"a model takes at most {MOST_ANALYTES} analytes, and {len(known)} are given; make several")
    if len({name_key(each.name) for each in known} - {""}) < len(known):
        raise InvalidInput("two analytes have one name, or one has none; give each its own")
    for each in known:
        if len(each.name) > MAX_NAME or len(each.unit) > MAX_UNIT:
            raise LimitExceeded(f"an analyte's name may have {MAX_NAME} characters and its unit {MAX_UNIT}; shorten it")
        if len(each.values) != scans:
            raise InvalidInput(f"{each.name} has {len(each.values)} amounts for {scans} scans; give one for each scan")
        if len(bad := np.flatnonzero(~(np.abs(each.values) < MAX_AMOUNT))):
            raise InvalidInput(f"{each.name} is {each.values[bad[0]]} in standard {bad[0] + 1}; give a number for each")
    needed, there = max(MIN_COMPOSITIONS, len(known) + 2), len(set(zip(*(k.values for k in known), strict=True)))
    if there < needed:
        raise InvalidInput(
            f"too few standards: they have {there} different composition{'s' * (there != 1)}, and a model needs at "
            f"least {needed}; measure more, since replicates do not count"
        )
    for each in known:
        if (levels := len(set(each.values))) < MIN_LEVELS:
            raise InvalidInput(
                f"too few standards: {each.name} has {levels} different amount{'s' * (levels != 1)}, and needs at "
                f"least {MIN_LEVELS}; measure more, or leave it out"
            )


def _number_groups(known: Sequence[KnownAmounts], groups: Sequence[str]) -> Ids:
    """A number for each scan's sample. Without `groups`, scans of one composition are one sample's replicates.

    The numbers rise with the first analyte, so that folds which are dealt in turn each span its range.
    """
    compositions = np.column_stack([each.values for each in known])
    if not len(groups):
        return np.unique(compositions, axis=0, return_inverse=True)[1].ravel()
    if len(groups) != len(compositions):
        raise InvalidInput(f"there are {len(groups)} groups for {len(compositions)} scans; give one for each scan")
    if max(map(len, groups)) > MAX_NAME:
        raise LimitExceeded(f"a group's name is longer than {MAX_NAME} characters, which is the limit; shorten it")
    names, numbers = np.unique(np.array(groups), return_inverse=True)
    if len(names) < MIN_GROUPS:
        raise InvalidInput(
            f"too few standards: they are of {len(names)} sample{'s' * (len(names) != 1)} or groups, and "
            f"cross-validation needs at least {MIN_GROUPS}; measure more, or group them more finely"
        )
    means = np.bincount(numbers, compositions[:, 0]) / np.bincount(numbers)
    return np.argsort(np.argsort(means, kind="stable"))[numbers]


def _warn_of_correlation(known: Sequence[KnownAmounts]) -> list[str]:
    """Each part of a binary mixture falls as the other rises, and that is no fault."""
    return [
        f"{one.name} and {other.name} vary together in the standards, so the model may measure one by the other; "
        "add standards in which they do not"
        for one, other in itertools.combinations(known, 2)
        if (r := np.corrcoef(one.values, other.values)[0, 1]) > MAX_CORRELATION
        or (r < -MAX_CORRELATION and len(known) > 2)
    ]
