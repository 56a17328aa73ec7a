"""The options of a shift correction, and what standardization and difference spectra report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ramandb_spectra.core import Drawn, Floats, Interval, InvalidInput, Spectrum
from ramandb_spectra.processing.checks import one_of

METHODS = ("best", "mwfft", "linear", "standard")
WINDOW = 70  # points in mwfft's window, as published
PASS_CORRELATION = 0.95  # the usual hit-quality threshold for verifying a substance
PASS_RESIDUAL = 2.0  # cm⁻¹, root mean square over a standard's bands; about twice the spread of the listed values


class Mismatch(InvalidInput):
    """The scan is not of the substance that it was to be fitted to."""


@dataclass(frozen=True)
class ShiftOptions:
    """How the shift axis is fitted, for `standardize` and `calibrate` alike. The SDK's methods describe each."""

    method: str = "best"
    region: Interval | None = None
    window: int = WINDOW

    def __post_init__(self) -> None:
        one_of(self.method, METHODS, "method")


@dataclass(frozen=True)
class BandResidual:
    """A band that a fit used: where it belongs (cm⁻¹), where it was measured (cm⁻¹ or pixel), and what is left."""

    expected: float
    measured: float
    residual: float  # corrected less expected, cm⁻¹
    line_nm: float | None = None  # for a lamp's line, its wavelength in air; the centroid if several merge
    width: float | None = None  # its full width at half height in cm⁻¹, unless it is merged or saturated


def rms_residual(bands: Sequence[BandResidual]) -> float:
    """Lamp lines that are merged or saturated are left out, since they have little weight in the fit."""
    sharp = [band for band in bands if band.width] or bands
    return math.sqrt(sum(band.residual**2 for band in sharp) / len(sharp))


def fits_closely(bands: Sequence[BandResidual]) -> bool:
    return rms_residual(bands) <= PASS_RESIDUAL


@dataclass(frozen=True, eq=False)
class Standardization(Drawn):
    """A corrected spectrum, and how well it agrees with its reference.

    Correlations and distances are None without a reference spectrum; the distance is Euclidean, between
    baseline-removed spectra of unit length. `passed` is None when there was nothing to judge by.
    """

    spectrum: Spectrum
    method: str  # best, mwfft, linear, standard, or calibration
    corrected: bool  # False: `spectrum` is the input, and `warnings` says why
    shift_profile: Floats  # cm⁻¹ that each point of `spectrum` was moved by; empty for a pixel axis
    reference: Spectrum | None = None
    correlation_before: float | None = None
    correlation_after: float | None = None
    distance_before: float | None = None
    distance_after: float | None = None
    passed: bool | None = None
    bands: tuple[BandResidual, ...] = ()
    dropped: tuple[int, ...] = ()  # replicates left out as outliers, counted from 0
    calibration: int | None = None  # the instrument's calibration, if any part of it was applied
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        parts = [f"corrected by {self.method}" if self.corrected else "unchanged"]
        if self.correlation_after is not None:
            before = "" if self.correlation_before is None else f"{self.correlation_before:.3f} to "
            parts.append(f"correlation {before}{self.correlation_after:.3f}")
        if self.passed is not None:
            parts.append("pass" if self.passed else "fail")
        return "; ".join([", ".join(parts), *self.warnings])


@dataclass(frozen=True)
class BandShift:
    """A band at `center` in the second spectrum lies `shift` higher in the first, give or take `error`; all cm⁻¹."""

    center: float
    shift: float
    error: float
    significant: bool


@dataclass(frozen=True, eq=False)
class Difference(Drawn):
    """`spectrum` is first − `scale`·second. Shifted excitation also gives the Raman spectrum without fluorescence."""

    spectrum: Spectrum
    scale: float
    bands: tuple[BandShift, ...]
    excitation_shift: float | None = None  # cm⁻¹ by which the bands lie higher in the first scan
    reconstructed: Spectrum | None = None

    _parts = "bands"

    def __str__(self) -> str:
        moved = ", ".join(f"{band.center:.0f} by {band.shift:+.2f}" for band in self.bands if band.significant)
        return f"bands that moved (cm-1): {moved}" if moved else "no band moved"
