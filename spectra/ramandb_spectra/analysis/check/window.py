"""The range in which a scan is set against references, and the band-pass through which both are seen."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from ramandb_spectra.analysis.check.result import NARROWEST
from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.spectrum import Flags, Floats
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.noise import noise_passed, noise_width

FINE = 3.5  # cm⁻¹ σ; evens out noise and small changes of focus, and keeps bands 10 cm⁻¹ apart distinct
WIDE = 25.0  # cm⁻¹ σ; what is wider depends on the baseline as much as on the sample
EDGE = 20.0  # cm⁻¹ over which each end fades out, since a baseline is least sure there
END_REACH = 110.0  # cm⁻¹ over which that error dies away
SHIFT_STEP = 0.25  # cm⁻¹ between trial shifts; the fit takes up what is left
COVER = 0.9  # of the widest range that a reference shares with the scan; one with less would narrow the check


@dataclass(frozen=True, eq=False)
class FilteredScan:
    """A baseline-free signal on the grid with its top at 1, and the standard deviation of its band-passed noise."""

    signal: Floats
    noise: Floats
    measured: Flags


def trace_of(prepared: Prepared) -> FilteredScan:
    top, grain = max(float(prepared.signal.max()), float(prepared.noise.max())), prepared.grain
    share = min(math.sqrt(noise_passed(FINE, WIDE, grain) * noise_width(grain, prepared.grid.step)), 1.0)
    return FilteredScan(prepared.signal.astype(float) / top, prepared.noise.astype(float) * share / top, prepared.keep)


class CheckWindow:
    """Its methods take signals on the whole grid, or give values at `points`, along the last axis."""

    def __init__(self, grid: Grid, compared: Flags) -> None:
        self.grid, self.compared, self.points = grid, compared, np.flatnonzero(compared)
        self.x = grid.axis[self.points]
        inward = ndimage.distance_transform_cdt(np.pad(compared, 1))[1:-1] * grid.step
        self._taper = np.clip(2 * inward / EDGE - 1, 0, 1)
        self._size = fft.next_fast_len(grid.points + round(4 * WIDE / grid.step), real=True)
        self._waves = 2 * np.pi * fft.rfftfreq(self._size, grid.step)
        self._gain = np.exp(-0.5 * (FINE * self._waves) ** 2) - np.exp(-0.5 * (WIDE * self._waves) ** 2)

    @functools.cached_property
    def end_errors(self) -> Floats:
        """What a baseline that cannot bend at the two ends leaves of a strong glow there, band-passed."""
        inward = np.abs(self.grid.axis - self.x[[0, -1], None])
        return self.band_pass(np.exp(-inward / END_REACH))

    def band_pass(self, signals: Floats, derivative: int = 0) -> Floats:
        gain = self._gain * (1j * self._waves) ** derivative
        return fft.irfft(fft.rfft(signals * self._taper, self._size) * gain, self._size)[..., self.points]

    def blur(self, values: Floats, sigma: float) -> Floats:
        return ndimage.gaussian_filter1d(values, sigma / self.grid.step, mode="nearest")

    def area(self, signals: Floats) -> Floats:
        return np.maximum((signals * self._taper).sum(axis=-1), 0.0)

    def on_grid(self, values: Floats) -> Floats:
        spread = np.zeros((*values.shape[:-1], self.grid.points))
        spread[..., self.points] = values
        return spread

    def align(self, signals: Floats, target: Floats, reach: float) -> tuple[Floats, Floats]:
        """Each signal moved by up to `reach` cm⁻¹ to where it is most like its band-passed target, and the shifts."""
        (trials, ramps), spectra = _shift_ramps(self._size, self.grid.step, reach), fft.rfft(signals, self._size)
        crossed = spectra * self._gain * fft.rfft(self.on_grid(target) * self._taper, self._size).conj()
        best = (crossed @ ramps.T).real.argmax(axis=1)
        return fft.irfft(spectra * ramps[best], self._size)[:, : self.grid.points], trials[best]


@functools.lru_cache(maxsize=8)
def _shift_ramps(size: int, step: float, reach: float) -> tuple[Floats, NDArray[np.complex128]]:
    """The trial shifts, and what each multiplies a Fourier transform by."""
    trials = np.linspace(-reach, reach, 2 * math.ceil(reach / SHIFT_STEP) + 1)
    return trials, np.exp(-2j * np.pi * np.outer(trials, fft.rfftfreq(size, step)))


def choose_window(
    grid: Grid, scan: FilteredScan, references: Sequence[FilteredScan]
) -> tuple[CheckWindow | None, list[int]]:
    """The range that the scan shares with the references that cover most of it, and their places in the list."""
    shared = np.array([np.count_nonzero(scan.measured & each.measured) for each in references])
    used = np.flatnonzero(shared >= COVER * shared.max(initial=0)).tolist()
    compared = np.logical_and.reduce([scan.measured, *(references[each].measured for each in used)])
    wide_enough = used and np.count_nonzero(compared) * grid.step >= NARROWEST
    return CheckWindow(grid, compared) if wide_enough else None, used
