"""What all the methods work on: the sample and the references, as traces on a common axis.

Apart from despiking and baseline removal, each step is linear, so a sum of spectra stays a sum.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.unmix.result import Round
from ramandb_spectra.core import Flags, Floats, Spectrum
from ramandb_spectra.core.axis import find_gaps, in_gaps, raman_shifts
from ramandb_spectra.signal.baseline import whittaker_baseline
from ramandb_spectra.signal.filters import gaussian_blur, resample_by_cell_means
from ramandb_spectra.signal.noise import noise_by_fourth_differences
from ramandb_spectra.signal.spikes import despike
from ramandb_spectra.signal.usable_range import usable_range

STEP = 2.0  # cm⁻¹; finer than the bands of most samples
MIN_OVERLAP = 100.0  # cm⁻¹; a shorter stretch holds too few bands to tell references apart
BACKGROUND = 20.0  # cm⁻¹ σ; over which a misfit is spread
MISFIT = 0.2  # of the fitted bands; the baseline takes this for noise, and so does not follow a misfit down


@dataclass(frozen=True)
class Window:
    """Raman shifts from `low` to `high`, `step` cm⁻¹ apart."""

    low: float
    high: float
    step: float = STEP

    @functools.cached_property
    def x(self) -> Floats:
        first, last = math.ceil(self.low / self.step), math.floor(self.high / self.step)
        return np.arange(first, last + 1, dtype=np.float64) * self.step

    def within(self, low: float, high: float) -> "Window":
        return Window(max(self.low, low), min(self.high, high), self.step)


@dataclass(frozen=True, eq=False)
class Trace:
    """The usable range of a spectrum without spikes. The intensities are `y` × `scale`, less an offset."""

    x: Floats
    y: Floats
    scale: float

    @staticmethod
    def of(spectrum: Spectrum) -> "Trace":
        x, y = raman_shifts(spectrum)
        usable = usable_range(x, y)
        if len(x[usable]) >= len(x) // 4 + 8:
            x, y = x[usable], y[usable]
        return Trace.scaled(x, despike(x, y)[0])

    @staticmethod
    def scaled(x: Floats, y: Floats) -> "Trace":
        scale = float(np.ptp(y)) or 1.0
        return Trace(x, (y - y.min()) / scale, scale)

    def measured(self, window: Window) -> Flags:
        """The window's points that lie in no gap of the trace."""
        return ~in_gaps(window.x, find_gaps(self.x))

    def part(self, window: Window) -> slice:
        """The window's points that lie in the trace's range; empty if they are too few to use."""
        first, last = int(window.x.searchsorted(self.x[0])), int(window.x.searchsorted(self.x[-1], "right"))
        return slice(first, last if (last - first) * window.step >= MIN_OVERLAP else first)

    def without_baseline(self, window: Window, bands: Floats | None = None) -> Floats:
        """The trace less its baseline, and 0 where it was not measured.

        Crowded bands lift a baseline, so it is found under the trace less whatever `bands` are known.
        """
        out, part = np.zeros(len(window.x)), self.part(window)
        if part.stop > part.start:
            rest = values = resample_by_cell_means(self.x, self.y, window.x[part], window.step)
            noise = np.maximum(noise_by_fourth_differences(values, 3, 100), 1e-4).astype(np.float32)
            if bands is not None:
                rest = (values - (bands * self.measured(window))[part]).astype(np.float32)
                noise += (MISFIT * gaussian_blur(np.abs(values - rest), BACKGROUND / window.step)).astype(np.float32)
            out[part] = values - whittaker_baseline(rest, noise, window.step)
        return out * self.measured(window)


@dataclass(frozen=True, eq=False)
class Template:
    """A reference that may be part of the mixture. Those with one name are one substance."""

    reference_id: int
    name: str
    trace: Trace


@dataclass(frozen=True, eq=False)
class Contribution:
    """What a reference adds to a fit. `shift` is in cm⁻¹, and a `stand_in` only resembles what is in the sample."""

    reference_id: int
    name: str
    curve: Floats
    shift: float = 0.0
    stand_in: bool = False


@dataclass(frozen=True, eq=False)
class Decomposition:
    """What a method finds. Its curves run over the window, in the unit of the sample's trace."""

    window: Window
    measured: Floats
    parts: Sequence[Contribution] = ()
    rounds: Sequence[Round] = ()
    factors: int | None = None
