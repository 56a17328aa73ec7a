"""How a spectrograph's pixels map to Raman shifts."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core.spectrum import Floats

# The dispersion in cm⁻¹ a pixel falls along the detector, by these shares for each cm⁻¹ (785 nm: about 2e-4).
FALLS = np.linspace(-0.5e-4, 5e-4, 111) + 1e-9  # never exactly 0, which the formula divides by
CUBIC_SPAN = 1800.0  # cm⁻¹; over more, the fall itself changes enough to show
CUBIC_BANDS = 8  # twice the terms of a cubic


@dataclass(frozen=True, eq=False)
class Grating:
    """pixel = start + scale·(exp(fall·shift) − 1)/fall, which extrapolates better than a polynomial.

    `remainder` is a polynomial in that shift, added between `ends` and held past them.
    """

    start: float
    scale: float
    fall: float
    remainder: tuple[float, ...] = (0.0,)
    ends: tuple[float, float] = (0.0, 0.0)

    def shifts(self, pixels: Floats) -> Floats:
        """Raman shifts at `pixels`."""
        rough = np.log1p(np.maximum(self.fall * (pixels - self.start) / self.scale, -0.99)) / self.fall
        return rough + np.polyval(self.remainder, np.clip(rough, *self.ends))


def fit_grating(pixels: Floats, shifts: Floats, errors: Floats) -> Grating:
    """Weighted least squares at each of `FALLS`, and the best of them."""
    u, weights = np.expm1(FALLS[:, None] * shifts) / FALLS[:, None], errors**-2.0 / (errors**-2.0).sum()
    du, dp = u - (u @ weights)[:, None], pixels - pixels @ weights
    scales = (du * dp) @ weights / (du**2 @ weights)
    best = (((dp - scales[:, None] * du) ** 2) @ weights).argmin()
    terms = pixels @ weights - scales[best] * (u[best] @ weights), scales[best], FALLS[best]
    if len(shifts) < CUBIC_BANDS or np.ptp(shifts) < CUBIC_SPAN:
        return Grating(*terms)
    remainder = np.polyfit(shifts, shifts - Grating(*terms).shifts(pixels), 3, w=1 / errors)
    return Grating(*terms, tuple(remainder), (shifts.min() - 300, shifts.max() + 300))
