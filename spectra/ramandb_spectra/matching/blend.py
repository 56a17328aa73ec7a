"""Explain a scan as a sum of library substances, quickly enough for every scan. `unmix` makes the thorough fit.

Signals are band-passed and divided by the scan's local contrast, so that a weak band counts nearly as much as a strong
one. Each reference brings three more curves, which stand for a small shift, a change of width and a tilt. The
substances are chosen forwards by least squares, then dropped if the others can do without them. What is left is
searched for like a scan, to find the substances that the first search missed.
"""

import math
from dataclasses import dataclass

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.matching.appraisal import Appraisal
from ramandb_spectra.matching.filters import gaussian_blur, linear_taper, move
from ramandb_spectra.matching.noise import noise_passed, noise_width
from ramandb_spectra.matching.overlay import extent_and_top
from ramandb_spectra.matching.prepare import Prepared, with_signal
from ramandb_spectra.matching.products import row_products, weighted_sum
from ramandb_spectra.matching.profile import measured_points
from ramandb_spectra.matching.ranking import References, glance, rescore
from ramandb_spectra.spectrum import Floats, Ids, Singles

FINE, WIDE, TAPER = 3.5, 25.0, 30.0  # cm⁻¹: σ of the band-pass, and the reach of its errors at the ends
CONTRAST = 15.0  # cm⁻¹ σ over which the scan's power is taken
FLOOR, NOISE_FLOOR = 0.05, 5.0  # of the top band, and σ of noise: below these, weak bands are raised no further
SHIFT, WIDENING, TILT = 2.5, 10.0, 0.4  # cm⁻¹, cm⁻² and share: the usual size of each of the three further curves
STIFFNESS = 0.01  # of a reference's energy is the cost of using one of them at that size
TERMS = 4  # curves for each reference
POOL, SEARCHES, MOST_PARTS = 5, 2, 6  # substances taken from each search; searches of what is left; parts of a blend
PURE = 0.015  # of the scan's energy; two scans of one sample can leave this much
FOREIGN, FOREIGN_SIGMAS = 0.03, 2.5  # what is left is searched for if this share of it stands so far above the noise
ENTRY = 0.88  # a substance is tried in the blend if it leaves at most this share of what was left
# It stays if it takes away more than these multiples of the noise and of the misfit that remain. Noise has many ways
# to be, so little of it is fitted by chance. A misfit has few, and some relative in a large library patches it up,
# so that multiple grows by the last number for each substance that was near the scan.
BY_NOISE, BY_MISFIT, BY_MISFIT_PER_SUBSTANCE = 0.2, 0.5, 0.004
MOST_LEFT = 0.25  # of the energy; with more, the sum is no better a story than one substance and foreign bands
LEAST_SHARE = 0.06  # of the signal; less is a trace, which does not change what the sample is
LEAST_COVER = 0.7  # of the range compared, which a reference must have measured


@dataclass(frozen=True, eq=False)
class Part:
    """A reference in a blend: its `share` of the signal's area, and its `curve` on the grid in the scan's unit."""

    row: int
    share: float
    curve: Singles


def find_blend(scan: Prepared, references: References, first: Appraisal) -> list[Part]:
    """Two or more substances that the scan clearly holds, the largest share first, or none."""
    fit = _BlendFit(scan, references, first)
    if fit.misfit([0]) <= PURE:
        return []
    fit.add(first.ranking.rows[1:POOL])
    by_misfit = BY_MISFIT + BY_MISFIT_PER_SUBSTANCE * len(first.ranking.rows)
    chosen = fit.prune(generous := fit.choose(), by_misfit)
    for search in range(SEARCHES):
        if len(chosen) <= search or fit.foreign(generous) <= FOREIGN:
            break
        rest = np.maximum(scan.signal - sum(part.curve for part in fit.parts(generous)), -2 * scan.noise)
        left = with_signal(scan, rest)
        if not fit.add(rescore(left, references, glance(left, references)).rows[:POOL]):
            break
        chosen = fit.prune(generous := fit.choose(), by_misfit)
    if len(chosen) < 2 or fit.misfit(chosen) > MOST_LEFT:
        return []
    parts = sorted((part for part in fit.parts(chosen) if part.share >= LEAST_SHARE), key=lambda part: -part.share)
    return parts if len(parts) > 1 else []


class _BlendFit:
    """The scan and a growing pool of references, one for each substance. A blend is a list of places in the pool."""

    def __init__(self, scan: Prepared, references: References, first: Appraisal) -> None:
        self._references, self._overlay, self._step = references, first.overlay, scan.grid.step
        compared = first.overlay.compared
        part, top = extent_and_top(scan, compared)
        self._part, self._top = part, np.float32(top)
        signal, noise = scan.signal[part] / self._top, scan.noise[part] / self._top
        fine = math.hypot(FINE, first.overlay.blurs[0])
        bands = _band_pass(signal, fine, self._step)
        variance = np.square(noise) * np.float32(
            noise_passed(fine, WIDE, scan.grain) * noise_width(scan.grain, self._step)
        )
        power = gaussian_blur(bands * bands, CONTRAST / self._step) + (FLOOR * bands.max()) ** 2
        self._weights = compared[part] * linear_taper(len(bands), TAPER / self._step)
        self._weights /= np.sqrt(power + NOISE_FLOOR**2 * variance)
        self._target = bands * self._weights
        self._energy = float(self._target @ self._target) + 1e-20
        self._noise = min(float(variance @ np.square(self._weights)) / self._energy, 1.0)
        self._least_band = FOREIGN_SIGMAS * np.sqrt(variance) * self._weights
        self._rows: list[int] = []
        self._signals: list[Singles] = []
        self._curves = np.empty((0, len(bands)), np.float32)
        self._append(first.ranking.rows[:1], first.signal[None])

    def add(self, rows: Ids) -> bool:
        """Take in those of these references that are of new substances. False if there are none."""
        substances, compared = self._references.substances, self._overlay.compared
        rows = rows[(substances[rows, None] != substances[self._rows]).all(axis=1)]
        if len(rows):
            cover = np.count_nonzero(measured_points(*self._references.profiles(rows)) & compared, axis=1)
            rows = rows[cover >= LEAST_COVER * np.count_nonzero(compared)]
        if len(rows):
            self._append(rows, self._references.signals(rows))
        return bool(len(rows))

    def left(self, chosen: list[int]) -> float:
        """The share of the scan's energy that is not fitted."""
        return self._solve(chosen)[0]

    def misfit(self, chosen: list[int]) -> float:
        """What of that is not noise."""
        return max(self.left(chosen) - self._noise, 0.0)

    def foreign(self, chosen: list[int]) -> float:
        """The share of the energy in bands that stand clear of the noise and of the fit."""
        curves = self._curves.reshape(len(self._rows), TERMS, -1)[chosen].reshape(-1, len(self._target))
        fitted = weighted_sum(self._solve(chosen)[1].ravel().astype(np.float32), curves)
        rest = self._target - fitted
        clear = rest[rest > np.maximum(self._least_band, np.abs(fitted))]
        return float(clear @ clear) / self._energy

    def choose(self) -> list[int]:
        return _choose_forwards(self._normal, self._products, self._energy).tolist()

    def prune(self, chosen: list[int], by_misfit: float) -> list[int]:
        while len(chosen) > 1:
            without, fewer = min(
                (self.left(rest), rest) for rest in ([p for p in chosen if p != out] for out in chosen)
            )
            left, misfit = self.left(chosen), self.misfit(chosen)
            if without - left >= max(BY_NOISE * (left - misfit) + by_misfit * misfit, PURE / 2):
                break
            chosen = fewer
        return chosen

    def parts(self, chosen: list[int]) -> list[Part]:
        amounts, curves = (
            self._solve(chosen)[1] * self._top,
            np.zeros((len(chosen), len(self._overlay.compared)), np.float32),
        )
        for curve, place, own in zip(curves, chosen, amounts.astype(np.float32), strict=True):
            curve[self._part] = weighted_sum((own[0] > 0) * own, _variations(self._signals[place], self._step))
        areas = np.maximum(curves[:, self._overlay.compared], 0).sum(axis=1, dtype=np.float64)
        shares = (areas / (areas.sum() or 1.0)).tolist()
        return [
            Part(self._rows[place], share, curve) for place, share, curve in zip(chosen, shares, curves, strict=True)
        ]

    def _append(self, rows: Ids, signals: Singles) -> None:
        blur, shift = self._overlay.blurs[1] / self._step, self._overlay.shift
        own, curves = _curves_of(signals, blur, shift, self._part.start, self._weights, self._step)
        self._rows += rows.tolist()
        self._signals += list(own)
        self._curves = np.concatenate([self._curves, curves])
        self._normal = row_products(self._curves, self._curves)
        self._products = row_products(self._target[None], self._curves)[0]

    def _solve(self, chosen: list[int]) -> tuple[float, Floats]:
        """The share of the energy that is left, or 1 if an amount is not positive, and the amounts (chosen, TERMS)."""
        fitted, amounts = _least_squares(self._normal, self._products, np.array(chosen))
        return 1 - fitted / self._energy, amounts.reshape(-1, TERMS)


@kernel(error_model="numpy")
def _band_pass(signal: Singles, fine: float, step: float) -> Singles:
    bands, wide = gaussian_blur(signal, fine / step), gaussian_blur(signal, WIDE / step)
    for i in range(len(bands)):
        bands[i] -= wide[i]
    return bands


@kernel(error_model="numpy")
def _curves_of(
    signals: Singles, blur: float, shift: int, low: int, weights: Singles, step: float
) -> tuple[Singles, Singles]:
    """Each signal blurred, moved and cut to the weights' range; and for each, its TERMS curves as they are fitted."""
    n = len(weights)
    own, curves = np.empty((len(signals), n), np.float32), np.empty((len(signals) * TERMS, n), np.float32)
    for row in range(len(signals)):
        signal = move(gaussian_blur(signals[row], blur), shift)[low : low + n]
        variations = _variations(_band_pass(signal, FINE, step), step)
        for i in range(n):
            own[row, i] = signal[i]
        for term in range(TERMS):
            for i in range(n):
                curves[row * TERMS + term, i] = variations[term, i] * weights[i]
    return own, curves


@kernel(error_model="numpy")
def _variations(curve: Singles, step: float) -> Singles:
    """The curve, then its first two derivatives and its tilt, each at its usual size."""
    n = len(curve)
    out = np.zeros((TERMS, n), np.float32)
    for i in range(1, n - 1):
        out[0, i] = curve[i]
        out[1, i] = (curve[i + 1] - curve[i - 1]) * np.float32(SHIFT / (2 * step))
        out[2, i] = (curve[i + 1] - curve[i] - curve[i] + curve[i - 1]) * np.float32(WIDENING / (2 * step * step))
        out[3, i] = curve[i] * np.float32(2 * TILT / n * i - TILT)
    return out


@kernel(error_model="numpy")
def _choose_forwards(normal: Floats, products: Floats, energy: float) -> Ids:
    """Add the reference that leaves least, for as long as that is at most ENTRY of what was left."""
    pool = len(products) // TERMS
    chosen, free, left = np.zeros(min(MOST_PARTS, pool), np.int64), np.ones(pool, np.bool_), np.inf
    for count in range(len(chosen)):
        least, best = np.inf, 0
        for place in range(pool):
            if free[place]:
                chosen[count] = place
                rest = energy - _least_squares(normal, products, chosen[: count + 1])[0]
                if rest < least:
                    least, best = rest, place
        if least > ENTRY * left:
            return chosen[:count]
        chosen[count], free[best], left = best, False, least
    return chosen


@kernel(error_model="numpy")
def _least_squares(normal: Floats, products: Floats, chosen: Ids) -> tuple[float, Floats]:
    """The energy fitted by the chosen references' curves, or 0 if an amount is not positive, and each curve's amount.

    This is Gaussian elimination on the normal equations, which are positive definite and so need no pivoting.
    """
    n = TERMS * len(chosen)
    system, fitted = np.empty((n, n + 1)), 0.0
    for i in range(n):
        row = TERMS * chosen[i // TERMS] + i % TERMS
        for j in range(n):
            system[i, j] = normal[row, TERMS * chosen[j // TERMS] + j % TERMS]
        own = row - i % TERMS
        system[i, i] += (STIFFNESS if i % TERMS else 1e-6) * normal[own, own] + 1e-20
        system[i, n] = products[row]
    for i in range(n):
        fitted += system[i, n] ** 2 / system[i, i]
        for below in range(i + 1, n):
            factor = system[below, i] / system[i, i]
            for j in range(i, n + 1):
                system[below, j] -= factor * system[i, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            system[i, n] -= system[i, j] * system[j, n]
        system[i, n] /= system[i, i]
        if i % TERMS == 0 and system[i, n] <= 0:
            fitted = 0.0
    return fitted, system[:, n].copy()
