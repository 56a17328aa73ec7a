"""Fit references to a scan, and say at each point how far off a genuine scan could be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ramandb_spectra.analysis.check.window import CheckWindow, FilteredScan
from ramandb_spectra.core.spectrum import Floats

ENVELOPE = 6.0  # cm⁻¹ σ; a band that varies does so on its flanks too
END_ERROR = 0.2  # of the scan's top; the baseline under a strong glow is so far out at either end
# What a day's drift does to one instrument, as standard deviations: the axis's shift, and its stretch at the ends, in
# cm⁻¹; half the variance in cm⁻² that a change of focus adds to a band; and the response's tilt and bow at the ends.
DRIFT = np.array([0.3, 0.5, 1.0, 0.08, 0.04, END_ERROR, END_ERROR])
KIN = 0.8  # the cosine above which two references are of one thing
ALIKE = 12.0  # cm⁻¹ over which the band-passed residual is one observation
LIMIT = 6.0  # standard deviations; noise reaches 3.5 somewhere, and that of a smoothed scan is underrated by a third
ROUNDS = 3  # of weighting by the last fit's bands; it has settled by then


@dataclass(frozen=True)
class Spread:
    """How genuine scans differ beyond noise: by a share of their `bands`, and `between` them of the mean band."""

    bands: float
    between: float


@dataclass(frozen=True, eq=False)
class CheckFit:
    """`parts` are what each reference adds, on the grid. The other arrays are band-passed, at the window's points."""

    parts: Floats
    shift: float  # cm⁻¹ that the scan lies above the references
    drift: float  # the largest of the other drifts, in standard deviations
    residual: Floats
    noise: Floats  # of the scan and the references
    envelope: Floats  # the size of the fitted bands nearby
    sigma: Floats  # the standard deviation of a genuine scan's residual
    basis: Floats  # orthonormal columns for what the fit takes up of a change in residual / sigma
    cost: float  # χ² of independent observations, with that of the drift

    @property
    def deviation(self) -> float:
        """The largest residual or drift, as a share of the most that a genuine scan could have."""
        return max(float(np.abs(self.residual / self.sigma).max()), self.drift) / LIMIT

    def left_of(self, changes: Floats) -> Floats:
        """What would stay in the residual of band-passed changes to the scan, in standard deviations."""
        scaled = changes / self.sigma
        return scaled - scaled @ self.basis @ self.basis.T


def fit_references(
    window: CheckWindow,
    scan: FilteredScan,
    references: Sequence[FilteredScan],
    spread: Spread,
    reach: float,
    like: CheckFit | None = None,
    robust: bool = False,
) -> CheckFit:
    """A sum of the references, none negative and each moved by up to `reach` cm⁻¹, with a little drift.

    A fit that is to be compared with another by its cost is weighted `like` that one, but for its own noise. A `robust`
    one gives up the points that it cannot fit, so foreign bands do not pull it, and stand out where they are.
    """
    target = window.band_pass(scan.signal)
    signals, noises = np.array([(each.signal, each.noise) for each in references]).transpose(1, 0, 2)
    moved, shifts = window.align(signals, target, reach)
    columns, noises = window.band_pass(moved), noises[:, window.points]
    amounts, sizes = _solve(columns, target), np.linalg.norm(columns, axis=1)
    if (unlike := columns @ columns.T < KIN * np.outer(sizes, sizes)).any():
        # A minor part would line up with the major one's bands, so each is aligned again without the others.
        moved, shifts = window.align(signals, target - (unlike * amounts) @ columns, reach)
        amounts = _solve(columns := window.band_pass(moved), target)
    along, weight = np.linspace(-1, 1, len(target)), np.sqrt(ALIKE / window.grid.step)
    residual = target - amounts @ columns
    for _ in range(ROUNDS * (1 + robust)):
        fitted, whole = amounts @ columns, amounts @ moved
        noise = np.sqrt(scan.noise[window.points] ** 2 + amounts**2 @ noises**2)
        envelope = like.envelope if like else np.sqrt(window.blur(fitted**2, ENVELOPE))
        sigma = np.sqrt(noise**2 + (spread.bands * envelope) ** 2 + (spread.between * envelope.mean()) ** 2)
        scale = np.sqrt(sigma**2 + window.blur(residual**2, ENVELOPE)) if robust else sigma
        slope, bend = window.band_pass(whole, 1), window.band_pass(whole, 2)
        tilts = fitted * along, fitted * (2 * along**2 - 1)
        drifts = DRIFT[:, None] * [slope, slope * along, bend, *tilts, *window.end_errors]
        # Each drift is one more observation, that it is 0. Projecting them out leaves a plain non-negative fit.
        free = np.linalg.qr(np.vstack([(drifts / scale).T, weight * np.eye(len(DRIFT))]))[0]
        rows = np.pad(np.vstack([columns, target]) / scale, ((0, 0), (0, len(DRIFT))))
        rows -= rows @ free @ free.T
        amounts = _solve(rows[:-1], rows[-1])
        left = rows[-1] - amounts @ rows[:-1]
        residual, drifted = left[: len(target)] * scale, -left[len(target) :] / weight
    basis = np.hstack([free, np.linalg.qr(rows[:-1][amounts > 0].T)[0]])[: len(target)]
    cost = float(((residual / sigma) ** 2).sum() / weight**2 + drifted @ drifted)
    shift = float(shifts @ (amounts * sizes) / (amounts @ sizes or 1.0) - drifted[0] * DRIFT[0])
    drift = float(np.abs(drifted[1:]).max())
    return CheckFit(amounts[:, None] * moved, shift, drift, residual, noise, envelope, sigma, basis, cost)


def _solve(columns: Floats, target: Floats) -> Floats:
    return nnls(columns.T, target, maxiter=30 * len(columns))[0]
