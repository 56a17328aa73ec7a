"""What a search for peaks and a fit return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from ramandb_spectra.core import Drawn, Floats, Shown, printable
from ramandb_spectra.peaks.start import Start, save_start


@dataclass(frozen=True)
class FoundPeak:
    """A peak before any fit. `height` is above its surroundings. A `shoulder` has no maximum of its own."""

    center: float
    height: float
    fwhm: float
    shoulder: bool


@dataclass(frozen=True)
class Peak(Shown):
    """A fitted peak. `height` is above the background, and `area` covers the whole shape, past the fitted range too.

    Errors are one standard deviation: 0 for what was fixed, huge or infinite for what the data do not determine.
    Only a Voigt peak has the Gaussian and Lorentzian parts of its width. Only a measured band has a `name`, and a
    `scale`: the factor by which its spectrum was multiplied. Lopsided and Fano peaks have their top at `center`,
    and an `asymmetry`; a lopsided one also has a `lorentzian_share`.
    """

    shape: str
    center: float
    center_error: float
    height: float
    height_error: float
    fwhm: float
    fwhm_error: float
    area: float
    area_error: float
    gaussian_fwhm: float | None = None
    gaussian_fwhm_error: float | None = None
    lorentzian_fwhm: float | None = None
    lorentzian_fwhm_error: float | None = None
    name: str | None = None
    scale: float | None = None
    scale_error: float | None = None
    warnings: tuple[str, ...] = ()
    asymmetry: float | None = None
    asymmetry_error: float | None = None
    lorentzian_share: float | None = None
    lorentzian_share_error: float | None = None

    def __str__(self) -> str:
        figures = (f"{name} {self.shown(name)}" for name in ("center", "height", "fwhm", "area"))
        return f"{printable(self.name or self.shape)}: {', '.join(figures)}"

    def shown(self, name: str) -> str:
        """A figure with its error, such as "1001.42 ± 0.13"; empty if the peak has no such figure."""
        value = getattr(self, name)
        return "" if value is None else with_error(value, getattr(self, f"{name}_error"))


def with_error(value: float, error: float) -> str:
    """The value and its error, both rounded to the error's second significant digit."""
    if error == 0 or not math.isfinite(value):
        return f"{value:.6g}"
    if not error < 1e10:
        return f"{value:.4g} ± {error:.0e}"
    decimals = 1 - math.floor(math.log10(error))
    if decimals > 7 or abs(value) > 1e10:
        return f"{value:.7g} ± {error:.1e}"
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f} ± {round(error, decimals):.{max(decimals, 0)}f}"


@dataclass(frozen=True, eq=False)
class PeakFit(Drawn):
    """The peaks by position, the background, and the quality of the fit. `warnings` includes those of the peaks.

    `x`, `y`, `baseline` and `fitted` are the fitted points, with the background and the whole model at each.
    `start` is the model as it ended, with what was fixed or bounded, for the next fit to begin from.
    """

    peaks: tuple[Peak, ...]
    deconvolved: tuple[Peak, ...]  # the same peaks without the instrument function, if its width was given
    background: str
    background_parameters: Mapping[str, float]
    background_errors: Mapping[str, float]
    chi_square: float
    reduced_chi_square: float
    degrees_of_freedom: int
    noise: float
    converged: bool
    warnings: tuple[str, ...]
    name: str | None
    unit: str
    x: Floats = field(repr=False)
    y: Floats = field(repr=False)
    baseline: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    start: Start = field(repr=False)

    _parts = "peaks"

    def __str__(self) -> str:
        head = f"{len(self.peaks)} peaks, background {self.background}, reduced χ² {self.reduced_chi_square:.4g}"
        return "\n".join([head, *(f"  {peak}" for peak in self.peaks), *(f"warning: {text}" for text in self.warnings)])

    @property
    def residual(self) -> Floats:
        """Measured minus fitted."""
        return self.y - self.fitted

    def components(self) -> Floats:
        """Each peak's curve over `x`, without the background: peaks × points."""
        from ramandb_spectra.peaks.model import shape_of

        curves = np.zeros((len(self.peaks), len(self.x)))
        for curve, peak, start in zip(curves, self.peaks, self.start.peaks, strict=True):
            shape = shape_of(start, peak.shape)
            curve[:] = shape.evaluate(self.x, np.array([[getattr(peak, name) for name in shape.names]]))
        return curves

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, to be edited or passed as another fit's `start`."""
        save_start(self.start, path)
